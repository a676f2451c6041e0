"""Waves whose store, and whose list of arms, are in a bucket."""

from clinic import BINARY, clinic


def test_a_waves_requests_do_not_grow_with_the_waves_before_it(bucket, tmp_path):
    trial = clinic(tmp_path, metrics=BINARY + f'[waves]\nout = "{bucket.url}/arms.csv"')
    trial.store, counts = f"{bucket.url}/store", []
    for _ in range(8):
        trial.admit(1)
        bucket.requests.clear()
        trial.draw()
        counts.append(len(bucket.requests))
    assert counts[-1] == counts[3]
    assert bucket.get("arms.csv").decode() == trial.arms().to_csv(index=False)
    assert trial.verify().ok
