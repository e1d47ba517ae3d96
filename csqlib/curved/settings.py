"""The pilot's constants, each with its reason."""

from typing import NamedTuple


class Range(NamedTuple):
    least: int
    most: int


class Settings(NamedTuple):
    # The manifolds.
    mu: float = 4.5  # the precision per second is flat from 2.5 to 8
    flow_times: tuple[float, ...] = (0.7, 1.2, 1.8, 2.5, 3.4, 4.5, 5.8)  # the ladder of T
    first_rung: int = 2  # most problems end within two of it
    fair_sign: float = 0.4  # under it, a higher rung is always tried
    sign_parts: int = 8  # of a walk, whose scatter gives the sign's error
    sign_errors: float = 1.5  # that are taken off it
    least_sign: float = 0.05  # a short walk cannot tell one under it from 0
    sign_power: float = 3.0  # a variance goes with 1/sign², and more flow also tames the tails

    # Their stages, which set how far out the wall is.
    longest_stage: float = 0.85  # on average. One of length 1 ends a fast mode's convergence
    most_stages: int = 64  # past which a problem is too dear to be worth its wall
    bulk_reach: float = 0.6  # nine points in ten stay under it, so that the sign can be measured
    decade: float = 1.45  # the reach's tail falls tenfold in so many times its 90% less 50% point
    wall_margin: float = 3.0  # on the guard's limit, since the tail is extrapolated
    most_refinement: float = 2.0  # at one go, since a reach far outside says little
    refinement: float = 1.3  # by which a retune shortens the stages and the steps

    # The start.
    rises: int = 8  # of T from 0, at least, while the bottom of Re W is followed
    descents: int = 4  # at each
    halvings: int = 7  # of a descent that does not go down

    # The steps.
    metric_points: int = 12  # that a fixed frame is the mean of
    whitening_rounds: tuple[int, int] = (1, 5)  # that it is found after: early, and in the bulk
    eps: tuple[float, float] = (0.02, 1.3)  # near π/2, a step no longer grows with ε
    loss: float = 0.22  # the share of refused steps aimed at
    unsolved_counts: float = 20.0  # as so many refused ones, which keeps them under 1%
    first_gain: float = 3.0  # ln ε moves by this times what a round misses the loss by
    gain_rounds: float = 4.0  # after which the gain has halved, so that ε settles
    last_gain: float = 2.0  # after the last walk, which is long
    largest_miss: float = 0.2  # that counts, so that one bad round does not halt the chain
    least_acceptance: float = 0.3  # under which a chain counts as not moving
    jumps: float = 0.1  # accepted ones to a measurement. Each costs the momentum's memory
    domain_jumps: float = 0.4  # and so many more for each place, since kinks are a field's slowest
    least_kinked: float = 1e-8  # the share of kinks under which no run is long enough to see them

    # The measurements.
    between_measurements: float = 0.7  # in τ; closer ones are too alike to pay
    measurements_own: int = 2  # in a sample, so that the default samples fill long enough blocks
    measurements_fixed: int = 6
    correlated_measurements: float = 2.5  # that count as one independent one
    exact_determinants: int = 24  # that a guess of det Q is held against
    least_miss: float = 0.02  # of that guess, in variance: so few cannot vouch for less

    # The pilot's own length: a sixth or less of a run with the default samples.
    work: float = 5e8  # nanoseconds of `Work` for each walk, within its range of steps
    adapting_rounds: int = 10
    adapting_steps: Range = Range(160, 600)
    sign_steps: Range = Range(250, 1500)
    final_steps: Range = Range(500, 4000)


SETTINGS = Settings()
