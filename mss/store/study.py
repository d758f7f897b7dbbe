"""One stored sweep: its members, and the draws of a Monte Carlo study."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING

from sqlalchemy import delete, select

from mss.market.errors import Fault, InputError, StoreError
from mss.store.backends import Backend
from mss.store.backends.bulk import insert_row
from mss.store.parent import Parent
from mss.store.schema import draw, member

if TYPE_CHECKING:
    import pandas as pd


class StoredStudy:
    """Get one from `Database.study`. Every method is one transaction."""

    def __init__(self, backend: Backend, name: str) -> None:
        self.name = name
        self._backend = backend

    def enrol(
        self,
        name: str,
        number: int,
        parameters: Mapping[str, object],
        *,
        replay: int | None = None,
        fingerprint: str | None = None,
        corrections: str | None = None,
        seed: int | None = None,
        replace: bool = False,
    ) -> int:
        """Add or update a member, and return its id. Only a set of draws has a `fingerprint`."""
        row = {
            "number": number,
            "parameters": json.dumps(parameters, default=str, ensure_ascii=False),
            "replay_id": replay,
            "fingerprint": fingerprint,
            "corrections": corrections,
            "seed": seed,
            "error": None,
        }
        with self._backend.writing() as connection:
            self._backend.lock_names(connection)
            stored = connection.execute(
                select(member).filter_by(study=self.name, name=name)
            ).first()
            if stored:
                own = Parent(connection, member, stored.id)
                if stored.fingerprint == fingerprint:
                    own.set(**row)
                    return stored.id
                if own.first(draw) and not replace:
                    problem = (
                        f"{self.name!r} already holds draws of {name!r} from other inputs, "
                        "or from an earlier release of mss"
                    )
                    remedy = "Overwrite them with --replace, or keep both with --name."
                    raise InputError([Fault(problem, remedy)])
                connection.execute(delete(member).filter_by(id=stored.id))
            return insert_row(connection, member, study=self.name, name=name, **row)

    def record_failure(self, member_id: int, error: str) -> None:
        with self._backend.writing() as connection:
            Parent(connection, member, member_id).set(error=error)

    def seeds(self, member_id: int) -> set[int]:
        """The seeds of the member's stored draws."""
        with self._backend.reading() as connection:
            return set(connection.scalars(select(draw.c.seed).filter_by(member_id=member_id)))

    def add_draws(self, member_id: int, by_seed: Mapping[int, Mapping[str, float]]) -> None:
        """Store the draws, except any that another process has stored meanwhile."""
        with self._backend.writing() as connection:
            own = Parent(connection, member, member_id)
            if not own.header(lock=True):
                raise StoreError(
                    f"Another process has replaced or deleted the study {self.name!r}."
                )
            stored = {row.seed for row in own.rows(draw, draw.c.seed.in_(by_seed))}
            new = (seed for seed in by_seed if seed not in stored)
            own.add(draw, *({"seed": seed, **by_seed[seed]} for seed in new))

    def view(self, name: str) -> "pd.DataFrame":
        """This study's rows of `sweeps` or `draws`."""
        from mss.store.frames import read_view

        with self._backend.reading() as connection:
            return read_view(connection, name, {"study": self.name})
