"""Check the Clifford+T file that estimate counts. Exits 1 if it fails."""

from argparse import ArgumentParser, Namespace

from pdeq.commands import common


def configure(parser: ArgumentParser) -> None:
    common.add_spec(parser)
    common.add_passes(parser)
    parser.add_argument("--seed", type=int, default=0, help="for the sampled points and inputs")


def run(arguments: Namespace) -> int:
    with common.working(arguments):
        verdict = common.compile_input(arguments).verify(seed=arguments.seed)
    common.warn(verdict.warnings)
    if arguments.json:
        common.print_json(verdict.to_json())
    else:
        from pdeq.reports.verdict import verdict_table

        print(verdict_table(verdict))
    return 0 if verdict.passed else 1
