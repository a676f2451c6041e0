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


if __name__ == "__main__":
    globals()[sys.argv[1]]()
