"""Can this network work, and if not, what would make it?"""

from duio_design.check.analysis import advised_design, check, explain
from duio_design.check.result import CheckResult

__all__ = ["CheckResult", "advised_design", "check", "explain"]
