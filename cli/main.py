"""The `trialseal` command: run one handler, and turn its answer or its error into output."""

import gc
import json
import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from ..schemas.errors import TrialsealError, plain_os_errors
from .parser import build_parser
from .process import tune_process
from .terminal import printable


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        mark = "warning:" if record.levelno >= logging.WARNING else " ·"
        print(mark, printable(record.getMessage()), file=sys.stderr, flush=True)


def _show_messages(*, progress: bool) -> None:
    log = logging.getLogger("trialseal")
    log.handlers, log.propagate = [_Progress()], False
    log.setLevel(logging.INFO if progress else logging.WARNING)


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else list(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        args = build_parser().parse_args(words)
        _show_messages(progress=args.command in ("demo", "serve") or sys.stderr.isatty())
        with plain_os_errors():
            reply = args.handler(args)
    except TrialsealError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        if "--json" in words:
            print(json.dumps({"error": str(error)}))
        return error._exit_code
    except KeyboardInterrupt:
        print("Stopped. The record is whole; run the command again to go on.", file=sys.stderr)
        return 130
    try:
        if args.json:
            print(json.dumps(reply.answer.model_dump(mode="json"), indent=2), flush=True)
        else:
            print(printable(reply.text), flush=True)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return int(reply.exit_code)


def run() -> NoReturn:
    """The command as a process of its own."""
    tune_process()
    code = main()
    gc.freeze()
    sys.exit(code)
