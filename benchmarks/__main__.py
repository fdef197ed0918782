"""make bench                          every suite: about six hours
make bench ARGS="days 2000_goc"     one suite, on the cases named
"""

import sys

from benchmarks import ablation, ac, operable, plans, plants, quick, relief, savings, speed, sweep

SUITES = {
    suite.__name__: suite
    for suite in (
        quick.quick,
        ablation.ablation,
        speed.hour,
        speed.command,
        speed.commitment,
        speed.rts,
        speed.ferc,
        speed.days,
        speed.growth,
        plants.plants,
        sweep.sweep,
        sweep.variations,
        sweep.defaults,
        sweep.congested,
        sweep.secure,
        sweep.february,
        savings.savings,
        savings.splits,
        savings.splits_api,
        operable.operable,
        operable.doubling,
        relief.relief,
        relief.large_relief,
        plans.enforced,
        plans.capped,
        plans.checks,
        ac.limit_states,
    )
}


def main(arguments: list[str]) -> None:
    if arguments and arguments[0] not in SUITES:
        sys.exit(f"The suites are: {', '.join(SUITES)}")
    for name in arguments[:1] or SUITES:
        lines = SUITES[name](*arguments[1:])
        header = next(lines)
        print(f"\n{header}\n{'|---' * (header.count('|') - 1)}|", flush=True)
        for line in lines:
            print(line, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
