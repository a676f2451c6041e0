"""What an analyst would run instead of trialseal.

Each imports its own libraries, since their loading is part of what is timed.
"""

import sys

METRICS = ("converted", "spend")


def pandas_script() -> None:
    import pandas as pd
    from scipy.stats import ttest_ind

    arms = pd.read_csv("assignment.csv", engine="pyarrow")
    joined = arms.merge(pd.read_csv("outcomes.csv", engine="pyarrow"), on="unit_id")
    treated = joined["arm"] == "treatment"
    for metric in METRICS:
        print(ttest_ind(joined[metric][treated], joined[metric][~treated], equal_var=False))


def duckdb_join() -> None:
    import duckdb

    query = """
        SELECT arm, count(*), avg(converted), var_samp(converted), avg(spend), var_samp(spend)
        FROM 'assignment.csv' JOIN 'outcomes.csv' USING (unit_id) GROUP BY arm
    """
    print(duckdb.sql(query).fetchall())


def duckdb_events() -> None:
    import duckdb

    query = """
        SELECT arm, count(*), avg(orders), var_samp(orders) FROM (
            SELECT any_value(arm) AS arm, count(e.unit_id) AS orders
            FROM 'units.csv' u LEFT JOIN (FROM 'outcomes.csv' WHERE event = 'purchase') e
                ON e.unit_id = u.unit_id
                AND e.time >= u.entered AND e.time < u.entered + INTERVAL 7 DAY
            GROUP BY u.unit_id
        ) GROUP BY arm
    """
    print(duckdb.sql(query).fetchall())


def tea_tasting() -> None:
    import pyarrow.parquet
    import tea_tasting as tt

    joined = pyarrow.parquet.read_table("joined.parquet", columns=["arm", *METRICS])
    print(tt.Experiment({m: tt.Mean(m) for m in METRICS}, variant="arm").analyze(joined))


def _spend_and_arms():
    import pandas as pd

    joined = pd.read_csv("assignment.csv").merge(pd.read_csv("outcomes.csv"), on="unit_id")
    return joined["spend"].to_numpy(), (joined["arm"] == "treatment").to_numpy()


def scipy_permutation(times: int = 1) -> None:
    """A p-value alone. Batches make it quicker than its default, which holds every redraw."""
    from scipy.stats import permutation_test

    def gap(first, second, axis):
        return first.mean(axis) - second.mean(axis)

    spend, treated = _spend_and_arms()
    for _ in range(times):
        arms = spend[treated], spend[~treated]
        print(permutation_test(arms, gap, n_resamples=9_999, vectorized=True, batch=50).pvalue)


def own_permutation(times: int = 1) -> None:
    """trialseal's side of that comparison, without a record or a report."""
    from trialseal import effect_intervals

    spend, treated = _spend_and_arms()
    for _ in range(times):
        print(effect_intervals(spend, treated, bounds=None, permutation=True))


if __name__ == "__main__":
    globals()[sys.argv[1]](*map(int, sys.argv[2:]))
