"""Scenario files: YAML is parsed, held to the schema, then read section by section."""

from duio_core.scenario_file.options import with_options
from duio_core.scenario_file.reading import load_scenario, parse_scenario
from duio_core.scenario_file.saving import save_scenario
from duio_core.scenario_file.validation import SCHEMA_PATH

__all__ = ["SCHEMA_PATH", "load_scenario", "parse_scenario", "save_scenario", "with_options"]
