"""The HTTP API as a table, from which both its routes and its OpenAPI document are made."""

from dataclasses import dataclass
from importlib.metadata import version
from typing import Annotated, Any, Literal, Self

from pydantic import (
    ConfigDict,
    Field,
    JsonValue,
    StrictBool,
    StrictFloat,
    StrictInt,
    StrictStr,
    TypeAdapter,
    create_model,
    model_validator,
)

from ....base.storage.versioned import Record
from ..choosing.estimates import Estimate
from ..gossip.status import Status

_NOT_EMPTY = Field(json_schema_extra={"minItems": 1})


class ChoiceRequest(Record):
    """With `available`, the choice is among those arms."""

    available: Annotated[list[StrictStr | StrictInt], _NOT_EMPTY] | None = None


_OUTCOMES: JsonValue = [
    {"required": ["reward"], "properties": {"reward": {"type": "number"}}},
    {"required": ["failed"], "properties": {"failed": {"const": True}}},
    {"required": ["cancelled"], "properties": {"cancelled": {"const": True}}},
]


class Report(Record):
    """The id of a choice, and one of its reward, that it has failed, and that it was cancelled.

    The reward is from 0 to 1, unless the agent has a worst and a best.
    """

    model_config = ConfigDict(json_schema_extra={"oneOf": _OUTCOMES})

    id: StrictStr
    reward: StrictFloat | None = None
    failed: StrictBool = False
    cancelled: StrictBool = False

    @model_validator(mode="after")
    def _one_outcome(self) -> Self:
        if self.failed + self.cancelled + (self.reward is not None) != 1:
            raise ValueError('give either a "reward" or "failed": true or "cancelled": true')
        return self


# Clients that are generated from the document know it as Choice.
Chosen = create_model("Choice", __base__=Record, id=(str, ...), arm=(str, ...))


class Empty(Record):
    pass


class Health(Record):
    """An agent that is cut off is healthy, since it still chooses."""

    status: Literal["ok"]
    cut_off: bool


class Error(Record):
    error: str


@dataclass(frozen=True)
class Operation:
    method: Literal["get", "post"]
    path: str
    name: str
    summary: str
    # The type of a JSON answer, or the media type of any other.
    answer: Any
    body: type[Record] | None = None
    own_error: Literal[409, 503] | None = None


PAGE, HEALTH = "/", "/health"
OPERATIONS = (
    Operation("post", "/choose", "choose", "Choose an arm", Chosen, ChoiceRequest),
    Operation("post", "/report", "report", "Report how a choice went", Empty, Report, 409),
    Operation("get", "/estimates", "estimates", "Each arm's estimate", dict[str, Estimate]),
    Operation("get", "/status", "status", "Every member of the fleet", Status),
    Operation("get", PAGE, "page", "The status, as a page that updates itself", "text/html"),
    Operation("get", HEALTH, "health", "Whether the agent is well", Health, own_error=503),
    Operation("get", "/metrics", "metrics", "Metrics for Prometheus", "text/plain"),
    Operation("get", "/openapi.json", "openapi", "This document", dict[str, Any]),
)
_ERRORS = {
    400: "Bad input, which has changed nothing",
    401: "The agent has a token, and it was not sent",
    403: "The agent has no token, and the caller may be another site's page",
    409: "The choice has been reported, is too old, or is from before a restart",
    413: "The body is larger than 1 MiB",
    503: "The agent cannot save its totals, or cannot listen for its neighbours",
}


def document() -> dict[str, Any]:
    kinds = {Error, *(kind for one in OPERATIONS for kind in (one.answer, one.body))}
    schemas, shared = TypeAdapter.json_schemas(
        [(k, "validation", TypeAdapter(k)) for k in kinds if k and not isinstance(k, str)],
        ref_template="#/components/schemas/{model}",
    )

    def content(kind: Any) -> dict[str, Any]:
        if isinstance(kind, str):
            return {"content": {kind: {"schema": {"type": "string"}}}}
        return {"content": {"application/json": {"schema": schemas[kind, "validation"]}}}

    def described(one: Operation) -> dict[str, Any]:
        errors = {400, 403, one.own_error, one.body and 413, one.path != HEALTH and 401}
        responses = {"200": {"description": "Done"} | content(one.answer)} | {
            str(code): {"description": cause}
            | content(one.answer if (one.path, code) == (PAGE, 401) else Error)
            for code, cause in _ERRORS.items()
            if code in errors
        }
        found: dict[str, Any] = {"operationId": one.name, "summary": one.summary}
        if one.body:
            required = any(field.is_required() for field in one.body.model_fields.values())
            found["requestBody"] = {"required": required} | content(one.body)
        return found | {"responses": responses} | ({"security": []} if one.path == HEALTH else {})

    return {
        "openapi": "3.1.0",
        "info": {"title": "A live agent of a2c-ucb", "version": version("a2c-ucb")},
        # An agent on loopback may have no token.
        "security": [{"token": []}, {}],
        "paths": {one.path: {one.method: described(one)} for one in OPERATIONS},
        "components": {
            "schemas": shared["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
