"""Written by `python -m benchmarks.pooled_constants`. A change needs a new revision of the model."""

from riskcore.models.pooled.pool import Pool, Prior, Tail

POOL = Pool(
    with_ranges=Prior(
        weights={
            "move_500": 0.072,
            "range_0.7": 0.024,
            "range_3": 0.728,
            "range_12": 0.446,
            "range_50": 0.034,
            "fall_2": 0.192,
            "fall_10": 0.093,
        },
        left=Tail(scale=1.038, nu=6.1),
        right=Tail(scale=0.983, nu=6.2),
    ),
    closes_only=Prior(
        weights={
            "move_6": 0.766,
            "move_24": 0.338,
            "move_100": 0.072,
            "move_500": 0.118,
            "fall_2": 0.169,
            "fall_10": 0.144,
        },
        left=Tail(scale=1.046, nu=5.8),
        right=Tail(scale=0.993, nu=6.5),
    ),
    left_tilts=(0.049, -0.292),
    right_tilts=(-0.165, 0.072),
)
