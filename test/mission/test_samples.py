import pickle

import numpy as np

from gp_sensing.mission.samples import PooledSamples, Samples

ROWS = np.arange(25.0).reshape(5, 5)


def test_columns_have_names():
    samples = Samples(ROWS)
    assert np.array_equal(
        np.column_stack([samples.t, samples.points, samples.values, samples.spent_at]), ROWS
    )
    assert PooledSamples(ROWS).counts.tolist() == ROWS[:, 4].tolist()


def test_rows_keep_their_type_and_all_else_is_a_plain_array():
    samples = Samples(ROWS)
    kept = samples[1:], samples[samples.values > 9], Samples.joined([]), samples.copy()
    assert {type(each) for each in (*kept, pickle.loads(pickle.dumps(samples)))} == {Samples}
    plain = samples[0], samples[:, 1:3], samples.t, 2 * samples, samples.mean(axis=0)
    assert {type(each) for each in plain} == {np.ndarray}
    assert isinstance(samples.max(), float)
