"""Collects the attributes, such as an urgency, of the batches (arrivals) in a staffing model.

The simulation refers to attributes and their values by position. A step or a changeover names an
attribute in its `by` setting. If that is `stream`, the batch's source counts as an attribute too.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from clearsim.io.cells import distinct
from clearsim.io.errors import InputError, Key, require
from clearsim.io.settings import Share
from clearsim.scenarios.staffing.intake.logs import Log
from clearsim.sim.drawing.streams import Attribute

STREAM = "stream"
_NO_VALUE = ""  # the value for a batch whose stream does not have the attribute
_MOST_VALUES = 1000


def _adds_up(shares: dict[str, float]) -> dict[str, float]:
    if shares and abs(sum(shares.values()) - 1) > 1e-6:
        raise ValueError(f"the shares add up to {sum(shares.values()):.7g}, not 1")
    return shares


Shares = Annotated[dict[str, Share], AfterValidator(_adds_up)]


class Attributes:
    """The attributes of a model's batches, with all of their values.

    `declared` has each stream's `attributes` setting, `named` has the attribute that each `by`
    setting names, and `cases` has the values for which any step has settings of its own.
    """

    def __init__(
        self,
        declared: Mapping[str, Mapping[str, Mapping[str, float]]],
        logs: Mapping[str, Log],
        named: Mapping[Key, str],
        cases: Iterable[str],
    ) -> None:
        self._declared = {stream: dict(given) for stream, given in declared.items()}
        # By stream and attribute: a log column's distinct values, and each row's index in them.
        self._logged: dict[tuple[str, str], tuple[list[str], np.ndarray]] = {}
        for stream, given in self._declared.items():
            if STREAM in given:
                cause = "this name stands for the batch's stream. Choose another."
                raise InputError(cause, ("streams", stream, "attributes", STREAM))
            if STREAM in named.values():
                given[STREAM] = {stream: 1.0}
        self.values: dict[str, list[str]] = {}  # the possible values of each attribute
        for stream, given in self._declared.items():
            for name, shares in given.items():
                self._add(name, shares, ("streams", stream, "attributes", name))
        for stream, log in logs.items():
            self._read(stream, log, list(cases))
        for key, name in named.items():
            require("attribute", name, dict.fromkeys([*self.values, STREAM]), key)

    def _add(self, name: str, values: Iterable[str], key: Key) -> None:
        self.values[name] = list(dict.fromkeys([*self.values.get(name, [_NO_VALUE]), *values]))
        if (count := len(self.values[name]) - 1) > _MOST_VALUES:
            cause = f'"{name}" has {count:,} values, past the limit of {_MOST_VALUES:,}.'
            raise InputError(cause, key)

    def _read(self, stream: str, log: Log, cases: list[str]) -> None:
        """Take attribute values from a log's columns. They match the model's in any letter case."""
        key = ("streams", stream, "log")
        for name, column in zip(log.attribute_names, log.attributes.T, strict=True):
            if log.interval:
                cause = f'its rows are counts, so "{name}" does not describe single batches.'
                raise InputError(f"{cause} Give each value a stream.", key)
            known = [*self.values.get(name, ()), *cases]
            spellings = {value.casefold(): value for value in known}
            texts, rows = distinct(column.tolist())
            # A spreadsheet may have saved the value 2 as 2.0.
            plain = (re.sub(r"^(-?\d+)[.,]0+$", r"\1", it) for it in texts)
            texts = [
                text if text in known else spellings.get(it.casefold(), it)
                for text, it in zip(texts, plain, strict=True)
            ]
            self._add(name, texts, key)
            self._logged[stream, name] = texts, rows

    def position(self, name: str) -> int:
        return list(self.values).index(name)

    def is_logged(self, name: str) -> bool:
        return any(name == logged for _, logged in self._logged)

    def of_stream(self, stream: str) -> tuple[Attribute, ...]:
        attributes = []
        for name, values in self.values.items():
            shares = self._declared[stream].get(name) or {_NO_VALUE: 1.0}
            chances = tuple(shares.get(value, 0) / sum(shares.values()) for value in values)
            logged = None
            if (stream, name) in self._logged:
                texts, rows = self._logged[stream, name]
                logged = np.array([values.index(it) if it else -1 for it in texts], int)[rows]
            attributes.append(Attribute(name, chances, logged))
        return tuple(attributes)
