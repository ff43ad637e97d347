"""`oszfm simulate`."""

import argparse
import shlex
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

from oszfm.cli import quantities
from oszfm.cli.progress import progress_bar
from oszfm.pipeline.summary import to_json
from oszfm.signals import Harmonic, Impact, Recording
from oszfm.signals.saving import WRITERS, save
from oszfm.signals.waveforms import NOISES

ONSET_SHARE = 0.4  # of the record, unless --onset is given
TYPES: dict[str, Callable[[str], float]] = {
    "HZ": quantities.frequency,
    "S": quantities.duration,
    "KG": quantities.mass,
    "METRES": quantities.length,
    "DB": quantities.decibels,
    "COUNT": quantities.count,
    "NUMBER": int,
}


def configure(parser: argparse.ArgumentParser) -> None:
    scenes = parser.add_subparsers(required=True, metavar="SCENE")

    harmonic = scenes.add_parser("harmonic", help="the paper's test signal, a vibration")
    harmonic.set_defaults(kind=Harmonic)
    _add_recording_options(harmonic, Harmonic.reference_hz, snr_db=10.0, bits=0)
    _add(harmonic, "--vibration", "vibration_hz", "HZ", Harmonic.vibration_hz, "the target's frequency")
    _add(harmonic, "--depth", "depth_rad", "RAD", Harmonic.depth_rad, "the swing of the beat's phase")

    impact = scenes.add_parser("impact", help="a mass that bounces off rubber")
    impact.set_defaults(kind=Impact)
    _add_recording_options(impact, Impact.reference_hz, snr_db=30.0, bits=8)
    _add(impact, "--mass", "mass_kg", "KG", Impact.mass_kg, "for the true force")
    _add(impact, "--speed", "speed_m_s", "M/S", Impact.speed_m_s, "before the impact")
    _add(impact, "--contact", "contact_s", "S", Impact.contact_s, "the time in contact")
    _add(impact, "--damping", "damping", "0..1", Impact.damping, "the rubber's viscosity")
    impact.add_argument(
        "--onset", dest="onset_s", type=quantities.duration, metavar="S", help="(default 40%% of the record)"
    )


def run(options: argparse.Namespace) -> None:
    given = vars(options) | {"bits": options.bits or None, "harmonics": tuple(options.harmonics)}
    if given.get("onset_s") is None:
        given["onset_s"] = ONSET_SHARE * options.seconds if options.seconds > 0 else 0
    scene = options.kind(**_fields_of(options.kind, given))
    recording = Recording(scene=scene, **_fields_of(Recording, given))
    with progress_bar() as progress:
        truth_path = save(recording, options.output, partial(progress, "simulating"))

    if options.json:
        files = {"file": options.output, "truth": str(truth_path), "samples": recording.length}
        settings = vars(scene) | _fields_of(Recording, given)
        print(to_json(files | {"dropout_starts_s": recording.dropout_starts_s, "settings": settings}))
        return
    mass = f" --mass {scene.mass_kg:g}" if isinstance(scene, Impact) else ""
    print(f"{options.output}: a simulated beat and reference, {recording.length} samples each")
    print(f"{truth_path}: the true motion")
    print(
        f"oszfm analyze {shlex.quote(options.output)} --reference 2 --wavelength {scene.wavelength_m}{mass}"
    )


def _add_recording_options(
    parser: argparse.ArgumentParser, reference_hz: float, snr_db: float, bits: int
) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help=", ".join(WRITERS))
    parser.add_argument("--json", action="store_true", help="print the settings as one JSON object")
    _add(parser, "--seconds", "seconds", "S", Recording.seconds, "the record's length")
    _add(parser, "--rate", "rate_hz", "HZ", Recording.rate_hz, "samples per second")
    _add(parser, "--snr", "snr_db", "DB", snr_db, "signal to noise, or inf")
    parser.add_argument(
        "--noise", choices=NOISES, default=NOISES[0], help="added to the signal (default) or to its amplitude"
    )
    _add(parser, "--bits", "bits", "COUNT", bits, "of the converter; 0 keeps volts")
    parser.add_argument(
        "--harmonics",
        nargs="+",
        type=quantities.number,
        default=(),
        metavar="SHARE",
        help="of the 2nd, 3rd, ... as 0.1",
    )
    _add(parser, "--dropouts", "dropouts", "COUNT", Recording.dropouts, "losses of the beat")
    _add(parser, "--dropout-length", "dropout_s", "S", Recording.dropout_s, "of each loss")
    _add(parser, "--seed", "seed", "NUMBER", Recording.seed, "fixes the noise")
    _add(parser, "--wavelength", "wavelength_m", "METRES", Harmonic.wavelength_m, "the laser's")
    _add(parser, "--reference-frequency", "reference_hz", "HZ", reference_hz, "the beat at rest")


def _add(parser: argparse.ArgumentParser, flag: str, name: str, unit: str, default: float, what: str) -> None:
    parser.add_argument(
        flag,
        dest=name,
        type=TYPES.get(unit, quantities.number),
        default=default,
        metavar=unit,
        help=f"{what} (default {default:g})",
    )


def _fields_of(kind: type[Any], given: dict[str, Any]) -> dict[str, Any]:
    return {field.name: given[field.name] for field in fields(kind) if field.name in given}
