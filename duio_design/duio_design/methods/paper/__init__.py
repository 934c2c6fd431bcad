"""The design method of Torchiaro, Gagliardi, Tedesco and Casavola (arXiv:2504.16815)."""

from duio_design.methods.paper.synthesis import CouplingError, design_component, propose

__all__ = ["CouplingError", "design_component", "propose"]
