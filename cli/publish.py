"""`trialseal publish`."""

from argparse import Namespace
from pathlib import Path

from ..schemas.errors import InputError
from .terminal import AddCommand, Reply, columns, store_of


def add_commands(command: AddCommand) -> None:
    sub = command("publish", run, "write the register: a static site of experiments and reports")
    sub.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="a folder apart from the store"
    )


def run(args: Namespace) -> Reply:
    from ..report.numbers import count
    from ..tasks.publish import publish

    store = store_of(args)
    if not store.path.is_dir():
        raise InputError(f"{store.path}: no such store. Give --store the folder of your records.")
    done = publish(store, args.out)
    lines = [
        f"{count(done.experiments, 'experiment')} listed, {done.verified_now:,} new or changed.",
        *columns([(f"  {name}", state) for name, state in done.problems.items()]),
        f"Register: {done.url}",
    ]
    return Reply(done, "\n".join(lines))
