import json
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from p300_bridge.errors import UserError

if TYPE_CHECKING:
    from p300_runtime.doctor.finding import Finding


def doctor(
    source: Annotated[
        str | None,
        typer.Option(
            "--source",
            metavar="SOURCE",
            help="Also listen to this amplifier: cyton[:PORT], unicorn:PORT or lsl[:NAME].",
        ),
    ] = None,
    channels: Annotated[
        str | None,
        typer.Option(metavar="A,B,...", help="Name its inputs in order, as Fz,Cz,...; - leaves one out."),
    ] = None,
    seconds: Annotated[float, typer.Option(min=3, max=300, metavar="N", help="How long to listen.")] = 8.0,
    impedance: Annotated[
        bool, typer.Option("--impedance", help="Measure each electrode's impedance; Cyton only.")
    ] = False,
    markers: Annotated[
        str | None,
        typer.Option(
            metavar="lsl[:NAME]", help="Time this presenter's flashes by a photodiode on the Cyton's D12."
        ),
    ] = None,
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder whose disk is checked.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Check the machine and the amplifier, and name each remedy.

    Exits with 1 if a check fails. Stop the speller first, if it uses the same serial port.

    \b
    Example:
      p300edge doctor --source cyton --channels Fz,Cz,P3,Pz,P4,PO7,Oz,PO8 --impedance
    """
    from p300_bridge.cyton import Cyton, dongle_ports
    from p300_bridge.lsl.markers import make_marker_inlet
    from p300_bridge.sources import make_source
    from p300_runtime.doctor.amplifier import check_amplifier, check_impedances
    from p300_runtime.doctor.machine import check_machine
    from p300_runtime.state.directory import default_state_dir

    amplifier = None if source is None else make_source(source, channels)
    if (impedance or markers) and not isinstance(amplifier, Cyton):
        raise UserError("Only a Cyton measures impedance or reads a photodiode. Add --source cyton.")
    if channels and not amplifier:
        raise UserError("--channels names an amplifier's inputs. Add --source.")
    inlet = make_marker_inlet(markers) if markers else None
    kind, _, address = (source or "").strip().partition(":")
    is_lsl = kind.lower() == "lsl"
    ports = [address] if address and not is_lsl else dongle_ports()
    checks = chain(
        check_machine(state_dir or default_state_dir(), ports, is_lsl or bool(markers)),
        check_amplifier(amplifier, seconds, inlet) if amplifier else (),
        check_impedances(amplifier) if impedance and isinstance(amplifier, Cyton) else (),
    )
    findings = []
    for finding in checks:
        findings.append(finding)
        if not as_json:
            _show(finding)
    passed = all(finding.status != "failure" for finding in findings)
    if as_json:
        print(json.dumps({"ok": passed, "checks": [asdict(finding) for finding in findings]}))
    raise typer.Exit(0 if passed else 1)


def _show(finding: "Finding") -> None:
    status = {"ok": "ok", "warning": "WARN", "failure": "FAIL"}[finding.status]
    print(f"{status:<5} {finding.check:<15} {finding.detail}", flush=True)
    if finding.remedy:
        print(f"{'':<21} {finding.remedy}", flush=True)
