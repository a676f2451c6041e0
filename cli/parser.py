"""The commands and their arguments. Handlers import what they need, so `--help` is quick."""

import argparse
from pathlib import Path
from typing import NoReturn

from ..schemas.errors import InputError
from . import check, experiments, records, serve, size, status
from .terminal import Handler


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


class _Version(argparse.Action):
    """Asks only when asked, since a checkout that was never installed has no version."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"trialseal {version('trialseal')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="trialseal",
        description="From a randomized experiment to a sealed PDF that an outsider can recompute.",
        epilog="Start with `trialseal demo`. Exit: 0 done, 1 a check or run failed, 2 bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    _add_shared(parser)
    parser.set_defaults(store=None, json=False)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, handler: Handler, does: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=does, description=does, allow_abbrev=False)
        sub.set_defaults(handler=handler)
        _add_shared(sub)
        return sub

    sub = command("demo", experiments.demo, "run a whole simulated experiment through Prefect")
    sub.add_argument(
        "--out", type=Path, default="trialseal-demo", metavar="DIR", help="default: %(default)s"
    )

    sub = command("init", experiments.init, "write a starter plan from a table's columns")
    sub.add_argument("table", metavar="FILE")
    sub.add_argument(
        "--out", type=Path, default="plan.toml", metavar="PLAN", help="default: %(default)s"
    )

    sub = command("check", check.run, "say what is understood of a plan's tables; write nothing")
    sub.add_argument("experiment", metavar="PLAN_OR_ID")
    sub.add_argument("--outcomes", metavar="SOURCE", help="a table, in place of the plan's")

    sub = command("register", experiments.register, "freeze the plan and the roster")
    sub.add_argument("plan", metavar="PLAN")

    sub = command("assign", experiments.assign, "register if needed, draw once, and export")
    _add_experiment(sub)
    sub.add_argument("--out", metavar="FILE", help="write unit_id and arm: .csv, .parquet or .xlsx")
    sub.add_argument("--witness", metavar="TEXT", help="the value that the witness supplied")

    sub = command("analyze", experiments.analyze, "ingest outcomes, compute, render and seal")
    _add_experiment(sub)
    sub.add_argument("--outcomes", metavar="SOURCE", help="a table, in place of the plan's")
    sub.add_argument("--amend", metavar="REASON", help="replace sealed outcomes, and say why")

    sub = command("look", experiments.analyze, "run the latest interim look that is due")
    _add_experiment(sub)
    sub.add_argument("--outcomes", metavar="SOURCE", help="a table, in place of the plan's")

    sub = command("stop", experiments.stop, "end an experiment on its last look")
    sub.add_argument("experiment", metavar="ID")
    sub.add_argument("--reason", required=True, metavar="TEXT", help="why; the report shows it")

    records.add_commands(command)

    sub = command("status", status.status, "list experiments, or show one's history")
    sub.add_argument("experiment", nargs="?", metavar="ID")

    size.add_arguments(command("size", size.run, "the units needed for a wanted width or power"))
    serve.add_arguments(command("serve", serve.run, "serve the deployments and their schedule"))
    return parser


def _add_shared(parser: argparse.ArgumentParser) -> None:
    # SUPPRESS lets these stand before or after the command.
    parser.add_argument(
        "--store",
        metavar="DIR",
        default=argparse.SUPPRESS,
        help="a folder or a bucket's URL (default: $TRIALSEAL_STORE, else ./trialseal-store)",
    )
    parser.add_argument(
        "--json", action="store_true", default=argparse.SUPPRESS, help="print one JSON document"
    )


def _add_experiment(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("experiment", metavar="PLAN_OR_ID")
    parser.add_argument(
        "--prefect",
        action="store_true",
        help="run as a Prefect flow (the default where PREFECT_API_URL is set)",
    )
