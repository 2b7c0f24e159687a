"""What `deploy` is asked to write, and which of its options go together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from ..base.checks.errors import InputError
from ..lab.reports.text_tables import TextTable
from ..records.names import COMPOSE_FILE, STACK_FILE
from ..records.ownership import container_files_in

# Tells the operator something, as soon as it is known.
Show = Callable[[str | TextTable], None]


@dataclass(frozen=True)
class Request:
    out: Path
    hosts: Path | None
    compose: bool
    swarm: bool
    image: str | None
    build: str | None
    timeout: float
    overwrite: bool
    update: bool
    new_keys: Sequence[str]

    def checked(self) -> Self:
        if self.update and self.overwrite:
            raise InputError(
                "--update keeps keys and state, and --overwrite replaces them. Give one"
            )
        if self.new_keys and not self.update:
            raise InputError("--new-key goes with --update")
        request = self.as_deployed()
        if request.compose and (request.swarm or request.hosts):
            raise InputError(
                "--compose runs on one machine, so it takes neither --hosts nor --swarm"
            )
        if request.build is not None and not request.compose:
            raise InputError("--build goes with --compose")
        return request

    def as_deployed(self) -> Self:
        """An update need not be told again that the fleet is in containers."""
        if not self.update or not (files := [path.name for path in container_files_in(self.out)]):
            return self
        deployed = replace(self, compose=COMPOSE_FILE in files, swarm=STACK_FILE in files)
        if (self.compose or self.swarm) and deployed != self:
            raise InputError(
                f"the fleet in {self.out} has a {files[0]}. Leave out --compose and --swarm"
            )
        return deployed
