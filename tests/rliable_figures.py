"""Arrays, and what rliable 1.2.0 makes of them. To print its figures again, in an environment of its own:

pip install rliable==1.2.0 "pandas<3" && python tests/rliable_figures.py
"""

import numpy as np

# Each seed's mean score. The first 3, 8 and 20 of each make the cases. One pair is a draw.
OURS = [7951, 7942, 7966, 7864, 7929, 7946, 7704, 7990, 7918, 7957, 7935, 7902, 7973, 7948, 7811, 7961, 7925, 7939]
OURS += [7984, 7893]
THEIRS = [7946, 7814, 7955, 7766, 7942, 7880, 7921, 7899, 7930, 7852, 7908, 7969, 7871, 7915, 7790, 7933, 7887, 7904]
THEIRS += [7926, 7860]
SUITE = [84.1, -29.2, 51.5, 62.7, 71.2]  # one entry's normalised scores

# By the count of seeds: the interquartile mean, its 95% interval, and the probability of improvement.
FIGURES = {3: (7953.0, (7942.0, 7966.0), 2 / 3), 8: (7942.0, (7859.75, 7963.25), 0.65625)}
FIGURES[20] = 7939.0, (7916.0, 7953.2), 0.705
SUITE_MEAN = 53.9

if __name__ == "__main__":
    from rliable import library, metrics

    for seeds in 3, 8, 20:
        ours, theirs = (np.array(each, float)[:seeds, None] for each in (OURS, THEIRS))
        np.random.seed(0)  # noqa: NPY002
        point, interval = library.get_interval_estimates({"": ours}, lambda x: np.array([metrics.aggregate_iqm(x)]))
        print(seeds, point[""][0], interval[""][:, 0], metrics.probability_of_improvement(ours, theirs))
    print(metrics.aggregate_mean(np.maximum([SUITE], 0)))
