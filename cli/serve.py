"""The command that serves the deployments and their schedule."""

import sys
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from ..schemas.errors import InputError, TrialsealError
from .terminal import Reply, printable, store_of

if TYPE_CHECKING:
    from ..schemas.schedule import Serving

_DEFAULT_SECONDS = 300.0
_YEAR_SECONDS = 365 * 24 * 3600


def add_arguments(parser: ArgumentParser) -> None:
    schedule = parser.add_mutually_exclusive_group()
    schedule.add_argument(
        "--cron", metavar="EXPRESSION", help="when to check, in UTC, in place of --every"
    )
    schedule.add_argument(
        "--every",
        type=float,
        metavar="SECONDS",
        help=f"how often to check for analyses that are due (default: {_DEFAULT_SECONDS:g})",
    )
    parser.add_argument(
        "--port", type=int, help="the port of the Prefect server that it starts (default: 4200)"
    )
    parser.add_argument(
        "--publish", metavar="DIR", help="keep the register in this folder up to date"
    )


def run(args: Namespace) -> Reply:
    """Serves until stopped. It prints its answer once ready, and so exits with no reply."""
    every = _DEFAULT_SECONDS if args.every is None and args.cron is None else args.every
    if every is not None and not 1 <= every <= _YEAR_SECONDS:
        raise InputError(f"--every must be from 1 to {_YEAR_SECONDS:,} seconds, not {every:g}.")
    if args.port is not None and not 1 <= args.port <= 65535:
        raise InputError(f"--port must be from 1 to 65535, not {args.port}.")

    from ..flows.serving.serve import serve
    from ..schemas.urls import address_of

    answered = False

    def ready(serving: "Serving") -> None:
        nonlocal answered
        answered = True
        text = serving.model_dump_json(indent=2) if args.json else printable(_text(serving))
        print(text, flush=True)

    try:
        publish = args.publish and address_of(args.publish)
        store = store_of(args)
        serve(store, cron=args.cron, every=every, port=args.port, publish=publish, ready=ready)
    except TrialsealError as error:
        if not answered:
            raise
        sys.exit(f"error: {printable(str(error))}")  # `--json` has had its one document.
    if args.json and not answered:
        raise TrialsealError("Stopped before it was ready.")
    sys.exit(0)


def _text(serving: "Serving") -> str:
    from ..schemas.urls import as_url

    when = f"every {serving.every:g} s" if serving.every else f"at '{serving.cron}' (UTC)"
    return "\n".join(
        [
            f"Serving {', '.join(serving.deployments)}.",
            f"The experiments in {serving.store} are checked {when} for analyses that are due.",
            *([f"Register: {as_url(serving.publish)}/index.html"] if serving.publish else []),
            *([f"Prefect's UI: {serving.ui_url}"] if serving.ui_url else []),
            "",
            "To start an analysis yourself, in another terminal:",
            f"  export PREFECT_API_URL={serving.api_url}",
            "  prefect deployment run analyze-experiment/default --param experiment=ID --watch",
            "",
            "Ctrl-C stops.",
        ]
    )
