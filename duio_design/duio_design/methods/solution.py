"""Certified gains for one connected component."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from duio_core.errors import DesignError
from duio_core.gains import NodeGains
from duio_core.scenario import DesignSettings
from duio_design.analysis.arrivals import rows_used
from duio_design.analysis.certificate import Certificate
from duio_design.analysis.closed_loop import closed_loop, reused_noise
from duio_design.analysis.components import Component, Progress, listed, no_progress
from duio_design.analysis.error_dynamics import diagonal_blocks
from duio_design.analysis.existence import require_enough_contact
from duio_design.analysis.floors import Floors, floors
from duio_design.methods.proposals import METHODS, Proposal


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
    method, floor, n = METHODS[settings.method], floor or floors(component.nodes), component.states
    refused = None
    for proposal in method.propose(component, floor, settings, progress):
        gains = [
            NodeGains(
                component.neighbours[node.name],
                rule,
                np.zeros((n, n)),
                floor.process,
                noise,
                component.lost,
            )
            for node, rule, noise in zip(component.nodes, proposal.rules, floor.noise, strict=True)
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
        return Solution(predicted, proposal, certificate, notes)

    if refused is None:
        cause = "the error covariance grows without bound"
    elif refused.mean_square_radius < 1:
        cause = "the error is too close to instability, or too badly scaled, to certify"
    else:
        cause = f"the mean square error grows {refused.mean_square_radius:.4g} times per step"
    raise DesignError(
        f"the {settings.method} method found no stable gains for {component.label} at "
        f"{100 * component.loss:g}% loss: {cause}; {method.remedy}"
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
            "contaminates the estimate; lengthen dt, or list the input under plant.random"
        )
    return notes
