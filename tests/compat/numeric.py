"""usage: numeric.py LIBRARY. Prints a result of a numeric library."""

import sys


def with_blas() -> object:
    """The only one that sets a seed."""
    import numpy

    vector = numpy.random.default_rng(1).random(1_000_000)
    return float(vector @ vector)


def with_numpy() -> object:
    import numpy

    matrix = numpy.random.default_rng().random((600, 600), dtype=numpy.float32)
    return float(numpy.linalg.solve(matrix @ matrix.T, matrix[0]).sum())


def with_sklearn() -> object:
    from sklearn.cluster import KMeans
    from sklearn.datasets import make_blobs
    from sklearn.ensemble import RandomForestClassifier

    points, labels = make_blobs(n_samples=3000, n_features=8, cluster_std=8)
    forest = RandomForestClassifier(n_estimators=8, n_jobs=4).fit(points, labels)
    return KMeans(5, n_init=2).fit(points).inertia_, forest.predict_proba(points).std()


def with_polars() -> object:
    import polars

    number = polars.col("n")
    frame = polars.select(n=polars.int_range(200_000))
    return frame.group_by(key=number % 20).agg((1 / (number + 1)).sum()).rows()


def with_duckdb() -> object:
    import duckdb

    duckdb.sql("CREATE TABLE numbers AS SELECT range AS n FROM range(1000000)")
    return duckdb.sql(
        "SELECT n % 7, sum(1 / (n + 1)) FROM numbers GROUP BY 1"
    ).fetchall()


print(globals()[f"with_{sys.argv[1]}"]())
