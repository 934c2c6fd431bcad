"""Certified gains for one connected component."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from duio_core.errors import DesignError
from duio_core.gains import NodeGains
from duio_core.scenario import DesignSettings
from duio_design.analysis.arrivals import rows_used
from duio_design.analysis.certificate import Certificate
from duio_design.analysis.closed_loop import closed_loop, reused_noise
from duio_design.analysis.components import Component, Progress, listed, no_progress
from duio_design.analysis.error_dynamics import Dynamics, diagonal_blocks
from duio_design.analysis.existence import require_enough_contact
from duio_design.analysis.floors import Floors, floors
from duio_design.methods.proposal import Proposal

# A transient is told if it multiplies the error by this much within so many steps.
_NOTABLE_GROWTH, _TRANSIENT_STEPS = 10.0, 100


@dataclass(frozen=True, eq=False)
class Solution:
    gains: Mapping[str, NodeGains]
    proposal: Proposal
    certificate: Certificate
    notes: tuple[str, ...]


def solve(
    component: Component,
    settings: DesignSettings,
    progress: Progress = no_progress,
    floor: Floors | None = None,
) -> Solution:
    """Return the method's first proposal that is mean-square stable at the component's loss."""
    require_enough_contact(component, settings.rounds)
    propose = import_module(f"duio_design.methods.{settings.method}").propose
    floor, n, refused = floor or floors(component.nodes), component.states, None
    for proposal in propose(component, floor, settings, progress):
        gains = [
            NodeGains(
                component.neighbours[node.name],
                proposal.rules[node.name],
                np.zeros((n, n)),
                floor.process,
                noise,
                component.lost,
            )
            for node, noise in zip(component.nodes, floor.noise, strict=True)
        ]
        dynamics = closed_loop(component, gains, progress)
        certificate = Certificate(dynamics, proposal.variances)
        if not certificate.stable:
            refused = certificate
            continue
        S = certificate.covariance(dynamics.noise + reused_noise(component, gains, dynamics))
        progress("Certifying", len(gains), len(gains))
        predicted = {
            node.name: replace(node_gains, covariance=block)
            for node, node_gains, block in zip(
                component.nodes, gains, diagonal_blocks(S, n), strict=True
            )
        }
        notes = (*floor.notes, *proposal.notes, *_caveats(component, dynamics.sampled))
        if settings.method == "paper":
            notes += _transient(dynamics)
        return Solution(predicted, proposal, certificate, notes)

    if refused is None:
        cause = "the error covariance grows without bound"
    elif refused.mean_square_radius < 1:
        cause = "the error is too close to instability, or too badly scaled, to certify"
    else:
        cause = f"the mean square error grows {refused.mean_square_radius:.4g} times per step"
    loss = f" at {100 * component.loss:g}% loss" if component.loss else ""
    raise DesignError(
        f"the {settings.method} method found no stable gains for {component.label}{loss}: {cause}"
    )


def _transient(dynamics: Dynamics) -> tuple[str, ...]:
    """Say so if an initial error grows much before it decays, which would pass for divergence."""
    errors = np.random.RandomState(0).standard_normal((len(dynamics.mean), 8))
    sizes = [np.linalg.norm(errors)]
    while len(sizes) <= _TRANSIENT_STEPS and sizes[-1] > sizes[0] / _NOTABLE_GROWTH:
        errors = dynamics.stages[0].panels @ errors
        sizes.append(np.linalg.norm(errors))
    if (growth := max(sizes) / sizes[0]) < _NOTABLE_GROWTH:
        return ()
    return (
        f"large errors after a start are the paper method's transient: an initial error grows "
        f"about {float(f'{growth:.1g}'):g} times before it dies away; the other methods are online "
        "and min_variance",
    )


def _caveats(component: Component, sampled: bool) -> list[str]:
    notes = []
    if sampled:
        notes.append(
            "some nodes have too many sets of arrivals to list, so the certificate and the "
            "prediction rest on a sample of them, the certificate with a margin"
        )
    fragile = [
        node.name
        for node in component.nodes
        if len(rows_used(node, node.availability >= 1)) > np.sum(node.availability >= 1)
    ]
    if fragile:
        notes.append(
            f"at {listed(fragile)} an unknown input is decoupled by a sensor that is slower than "
            "1 / dt: the design takes its samples to be there, and each step without one "
            "contaminates the estimate"
        )
    return notes
