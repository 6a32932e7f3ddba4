"""`bedrest classify`: runs files through the service's pipeline and prints the results."""

import argparse
from itertools import chain
from pathlib import Path
from typing import Any

from bedrest.cli.file_flags import add_file_arguments
from bedrest.cli.settings_flags import add_settings_flags


def add_command(subparsers: "argparse._SubParsersAction[Any]") -> None:
    parser = subparsers.add_parser(
        "classify",
        help="find bedrest in recorded files",
        description="Finds bedrest in recorded files, exactly as the service would.",
    )
    add_file_arguments(parser)
    parser.add_argument(
        "--format",
        choices=("table", "jsonl", "csv"),
        default="table",
        help="table for people (default), jsonl for every message, csv for one row a segment",
    )
    parser.add_argument(
        "--per-minute",
        action="store_true",
        help="one label for each minute instead: as CSV, or as JSON with --format jsonl",
    )
    parser.add_argument(
        "--report",
        type=_report_path,
        metavar="FILE.html",
        help="also write the actogram and the daily table as one self-contained page",
    )
    add_settings_flags(parser)
    parser.set_defaults(run=run)


def _report_path(text: str) -> Path:
    # `--report *.csv` would otherwise overwrite the first recording.
    if not text.lower().endswith((".html", ".htm")):
        raise argparse.ArgumentTypeError(f"should end in .html (got {text!r})")
    return Path(text)


def run(args: argparse.Namespace) -> int:
    from bedrest.cli.formats import PRINTERS, MinutePrinter
    from bedrest.cli.output import warn
    from bedrest.cli.recordings import FileRun, warn_of_unused_diary
    from bedrest.offline import classify_messages

    files = FileRun(args)
    printer = MinutePrinter(args.format) if args.per_minute else PRINTERS[args.format]()
    sections = []
    for opened in files:
        warn_of_unused_diary(opened)
        recording = opened.recording
        messages = chain(opened.diary, recording.messages)
        outcome = classify_messages(
            opened.device, messages, recording.overrides, activity=bool(args.report)
        )
        printer.show(outcome)
        if args.report:
            from bedrest.cli.report import section

            problems = [*recording.report.problems, *recording.report.warnings]
            sections.append(section(opened.device, outcome, recording.overrides, problems))
        for rejection in outcome.rejections:
            files.fail(f"{recording.path}: {rejection['detail']}")
        told = (warning for result in outcome.results for warning in result.get("warnings", ()))
        for warning in dict.fromkeys(told):
            warn(f"{recording.path}: {warning}")
    if args.report:
        from bedrest.cli.report import write_report

        write_report(args.report, sections)
    return files.status
