"""`duio init`: the scenario goes to a file or to standard output, and all else to the terminal."""

from __future__ import annotations

import os
import shlex
from pathlib import Path

import click

from duio.cli.outputs import check_writable
from duio.recordings.bag_parts import METADATA
from duio.scaffold import draft_scenario
from duio_core.errors import InputError
from duio_core.files import atomic_write


def write_draft(recording: Path, output: Path | None, force: bool) -> None:
    inside = recording.iterdir() if recording.is_dir() else ()
    parts = [file for file in inside if file.suffix != ".yaml" or file.name == METADATA]
    check_writable([output], [recording, *parts])
    _check_absent(output, force)
    draft = draft_scenario(recording)
    if output is None:
        click.echo(draft.text, nl=False)
    else:
        with atomic_write(output) as file:
            # Reading the recording took a while.
            _check_absent(output, force)
            file.write(draft.text)
        click.echo(f"{recording} holds:\n{draft.summary}", err=True)
    for warning in draft.warnings:
        click.echo(f"warning: {warning}", err=True)
    if output is not None:
        command = shlex.join(["duio", "replay", str(output), str(recording)])
        click.echo(f"Wrote {output}. Look over its guesses, then run: {command}", err=True)


def _check_absent(output: Path | None, force: bool) -> None:
    if output is not None and not force and os.path.isfile(output):
        raise InputError(f"{output} exists; name another file, or pass --force to replace it")
