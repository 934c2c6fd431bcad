"""What online estimators say to each other, and its bytes."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from duio_observer.estimators.interface import LARGEST_VALUE
from duio_observer.estimators.online import kalman
from duio_observer.estimators.online.checkpoint import Basis, Checkpoint
from duio_observer.estimators.online.isolation.verdict import Cause, Signature, Verdict
from duio_observer.estimators.online.kalman import Gaussian
from duio_observer.estimators.online.ledger import Holdings
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.samples import Bundle, Samples
from duio_observer.estimators.online.sources import SIGHTINGS, SourceId
from duio_observer.estimators.plain_data import PlainData
from duio_observer.sensing.samples import Sighting

# Rounding leaves a covariance with negative eigenvalues far smaller than this share of its trace.
_INDEFINITE = 1e-6


@dataclass(slots=True, eq=False)
class Relay(PlainData):
    """It stands alone: a later one replaces all that an earlier one said of its sender."""

    node: str
    step: int
    round: int
    holdings: Holdings
    fused: frozenset[int]
    """The nodes whose checkpoint it has fused since its own last moved."""
    checkpoint: Checkpoint | None
    """Of the step `holdings.first`. Left out once the neighbours have it."""
    bundles: tuple[Bundle, ...]


class RelayCodec:
    """Little-endian, with steps as ages, and a checksum that also covers who said it and when."""

    def __init__(self, model: NetworkModel, longest_window: int) -> None:
        self._model, self._longest_window = model, longest_window
        self._targets = [list(node.sightings) for node in model.nodes]
        self._triangle = np.triu_indices(len(model.lasting))

    def encode(self, message: Relay) -> bytes:
        step, (_, first, masks), fused = message.step, message.holdings, sorted(message.fused)
        out = [struct.pack(f"<IHH{len(fused)}H", step - first, len(masks), len(fused), *fused)]
        for origin, mask in masks.items():
            out += [struct.pack("<H", origin), mask.to_bytes((step - first) // 8 + 1, "little")]
        if checkpoint := message.checkpoint:
            x, P, D = checkpoint.belief.x, checkpoint.belief.P, checkpoint.belief.D
            out.append(struct.pack("<BH", checkpoint.basis, D.shape[1]))
            out.append(np.concatenate([x, P[self._triangle], D.ravel()]).astype("<f8").tobytes())
        else:
            out.append(struct.pack("<BH", Basis.NOTHING, 0))
        for origin, made, samples in message.bundles:
            out.append(struct.pack("<HIH", origin, step - made, len(samples)))
            for _, taken, rows, values, variances, inputs, sightings, resumed, verdicts in samples:
                numbers = (*values, *variances, *inputs)
                counts = (len(rows), bool(variances), bool(inputs), len(sightings))
                marks = (len(resumed), len(verdicts), *rows, *resumed)
                layout = f"<IH??I{len(marks)}H{len(numbers)}d"
                out.append(struct.pack(layout, made - taken, *counts, *marks, *numbers))
                out += map(_packed, verdicts)
                for target, seen in sightings:
                    place = self._targets[origin].index(target)
                    out.append(struct.pack(f"<I{len(seen)}d", place, *seen))
        body = b"".join(out)
        return body + _checksum(message.node, step, message.round, body)

    def decode(self, node: str, step: int, round_number: int, payload: bytes) -> Relay | None:
        body = payload[:-4]
        if payload[-4:] != _checksum(node, step, round_number, body):
            return None
        try:
            return self._read(node, step, round_number, _Reader(body))
        except (struct.error, ValueError, IndexError):
            return None

    def _read(self, node: str, step: int, round_number: int, reader: _Reader) -> Relay:
        age, origins, fused_count = reader.take("IHH")
        _require(age <= self._longest_window)
        fused = frozenset(reader.take(f"{fused_count}H"))
        masks = {}
        for _ in range(origins):
            origin, mask = reader.take(f"H{age // 8 + 1}s")
            masks[origin] = int.from_bytes(mask, "little")
        checkpoint = self._read_checkpoint(reader)
        bundles = []
        while not reader.finished:
            origin, made, count = reader.take("HIH")
            _require(origin < len(self._model.nodes))
            samples = tuple(self._read_samples(reader, origin, step - made) for _ in range(count))
            bundles.append(Bundle(origin, step - made, samples))
        holdings = Holdings(step, step - age, masks)
        return Relay(node, step, round_number, holdings, fused, checkpoint, tuple(bundles))

    def _read_checkpoint(self, reader: _Reader) -> Checkpoint | None:
        basis, diffuse = reader.take("BH")
        if Basis(basis) is Basis.NOTHING:
            return None
        n = len(self._model.lasting)
        x, P = np.array(reader.numbers(n)), np.zeros((n, n))
        P[self._triangle] = P.T[self._triangle] = reader.numbers(n * (n + 1) // 2)
        _require(diffuse <= n)
        D = np.array(reader.numbers(n * diffuse)).reshape(n, diffuse)
        _require(np.abs(D.T.dot(D) - np.eye(diffuse)).max(initial=0.0) < kalman.ROUNDING)
        _require(np.linalg.eigvalsh(P)[0] >= -_INDEFINITE * max(P.trace(), 1.0))
        return Checkpoint(Basis(basis), Gaussian(x, P, D))

    def _read_samples(self, reader: _Reader, origin: int, made: int) -> Samples:
        node = self._model.nodes[origin]
        age, count, has_variances, has_inputs, sighted, back, judged = reader.take("IH??IHH")
        rows, resumed = reader.take(f"{count}H"), reader.take(f"{back}H")
        _require(len(set(rows)) == count and max(rows, default=-1) < len(node.sensor.noise))
        values, variances = reader.numbers(count), reader.numbers(count * has_variances)
        _require(min(variances, default=0.0) >= 0)
        inputs = reader.numbers(len(node.knows) * has_inputs)
        verdicts = tuple(self._read_verdict(reader, origin) for _ in range(judged))
        sightings = []
        for _ in range(sighted):
            target = self._targets[origin][reader.take("I")[0]]
            sightings.append(Sighting(target, reader.numbers(len(node.sightings[target].noise))))
        measured = (rows, values, variances, inputs, tuple(sightings))
        return Samples(origin, made - age, *measured, resumed, verdicts)

    def _read_verdict(self, reader: _Reader, origin: int) -> Verdict:
        cause, quantity, issued, lifted, count, corrected = reader.take("BBq?BB")
        source, *rivals = suspects = [SourceId(*reader.take("Hh")) for _ in range(count)]
        for other, row in suspects:
            node = self._model.nodes[other]
            _require(
                bool(node.sightings) if row == SIGHTINGS else 0 <= row < len(node.sensor.noise)
            )
        sighted = self._model.nodes[origin].sightings.values() if source.row == SIGHTINGS else ()
        _require(source.origin == origin)
        _require(quantity < max((len(sensor.noise) for sensor in sighted), default=1))
        gain, offset = reader.numbers(2)
        signature = Signature(Cause(cause), gain, offset, quantity)
        corrections = tuple(reader.numbers(len(self._model.names)) for _ in range(corrected))
        return Verdict(source, tuple(rivals), signature, issued, lifted, corrections)


def _packed(verdict: Verdict) -> bytes:
    _, _, (cause, gain, offset, quantity), issued, lifted, corrections = verdict
    suspects, numbers = verdict.suspects, (gain, offset, *sum(corrections, ()))
    head = (cause, quantity, issued, lifted, len(suspects), len(corrections))
    layout = f"<BBq?BB{'Hh' * len(suspects)}{len(numbers)}d"
    return struct.pack(layout, *head, *sum(suspects, ()), *numbers)


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def finished(self) -> bool:
        return self._at == len(self._data)

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from("<" + layout, self._data, self._at)
        self._at += struct.calcsize("<" + layout)
        return values

    def numbers(self, count: int) -> tuple[float, ...]:
        values: Sequence[float] = self.take(f"{count}d") if count else ()
        _require(sum(map(abs, values)) < LARGEST_VALUE * (count + 1))
        return tuple(values)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("malformed")


def _checksum(node: str, step: int, round_number: int, body: bytes) -> bytes:
    return struct.pack("<I", zlib.crc32(body, zlib.crc32(f"{node} {step} {round_number}".encode())))
