"""Balancing the requests of httpx and requests, which stay optional: each loads on first use."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .for_httpx import AsyncHttpxTransport, HttpxTransport
    from .for_requests import RequestsAdapter

__all__ = ["AsyncHttpxTransport", "HttpxTransport", "RequestsAdapter"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    library = "requests" if name == "RequestsAdapter" else "httpx"
    try:
        import_module(library)
    except ModuleNotFoundError:
        raise ModuleNotFoundError(f"{name} needs {library}: pip install {library}") from None
    return getattr(import_module(f".for_{library}", __name__), name)


def __dir__() -> list[str]:
    return __all__
