"""The pilot's constants, each with its reason."""

from typing import NamedTuple


class Range(NamedTuple):
    least: int
    most: int


class Settings(NamedTuple):
    # The manifolds.
    mu: float = 4.5  # the precision per second is flat from 2.5 to 8
    flow_times: tuple[float, ...] = (0.7, 1.2, 1.8, 2.5, 3.4, 4.5, 5.8)  # the ladder of T
    first_rung: int = 2  # the index of the first T tried. Most problems end within two rungs of it
    fair_sign: float = 0.4  # under this sign, a longer flow time is always tried
    sign_parts: int = 8  # the parts of a walk whose scatter gives the sign's error
    sign_errors: float = 1.5  # how many σ are taken off the measured sign
    least_sign: float = 0.05  # a short walk cannot tell a lower sign from 0
    # The power of 1/sign in the price. A variance goes as 1/sign², and flow also tames the tails.
    sign_power: float = 3.0

    # Their stages, which set how far out the wall is.
    longest_stage: float = 0.85  # the largest mean h. A single h = 1 converges a fast mode
    most_stages: int = 64  # a problem that needs more is too expensive to sample
    bulk_reach: float = 0.6  # 90% of the points stay under this reach, so the sign can be measured
    # The reach's tail falls tenfold over this multiple of (90% quantile − median).
    decade: float = 1.45
    wall_margin: float = 3.0  # a safety factor on the guard's limit, as the tail is extrapolated
    # The largest factor on the number of stages at one go, since a reach far outside says little.
    most_refinement: float = 2.0
    refinement: float = 1.3  # the factor by which a retune shortens the stages and the steps

    # The start.
    rises: int = 8  # the fewest increments of T from 0, while the minimum of Re W is followed
    descents: int = 4  # Gauss–Newton steps after each increment
    halvings: int = 7  # the most times that such a step is halved, if it does not lower Re W

    # The steps.
    metric_points: int = 12  # the number of points over which a fixed frame is averaged
    # The rounds of adaptation after which the fixed frame is set: one early, one in the bulk.
    whitening_rounds: tuple[int, int] = (1, 5)
    eps: tuple[float, float] = (0.02, 1.3)  # the range of ε. Near π/2 a step no longer grows with ε
    loss: float = 0.22  # the share of refused steps aimed at
    # An unsolved step counts as this many refused ones, which keeps unsolved steps under 1%.
    unsolved_counts: float = 20.0
    first_gain: float = 3.0  # ln ε moves by this gain times (target loss − a round's loss)
    gain_rounds: float = 4.0  # the rounds after which the gain has halved, so that ε settles
    last_gain: float = 2.0  # the gain after the last walk, which is long
    largest_miss: float = 0.2  # caps a round's excess loss, so one bad round cannot halt a chain
    least_acceptance: float = 0.3  # under this acceptance a chain counts as not moving
    jumps: float = 0.1  # accepted jumps aimed at per measurement. Each discards the momentum
    domain_jumps: float = 0.4  # further jumps per place, since kinks are a field's slowest mode
    least_kinked: float = 1e-8  # no run is long enough to see kinks that have less weight than this

    # The measurements.
    between_measurements: float = 0.7  # in τ; closer measurements are too correlated to pay
    measurements_own: int = 2  # per sample with own frames, so the default samples fill long blocks
    measurements_fixed: int = 6  # per sample with a fixed frame
    correlated_measurements: float = 2.5  # this many count as one independent measurement
    exact_determinants: int = 24  # the number of exact det Q to which the guess is fitted
    least_miss: float = 0.02  # the least relative variance assumed of the guess, from so few values

    # The pilot's own length: a sixth or less of a run with the default samples.
    work: float = 5e8  # nanoseconds of `Work` for each walk, within its range of steps
    adapting_rounds: int = 10
    adapting_steps: Range = Range(160, 600)
    sign_steps: Range = Range(250, 1500)
    final_steps: Range = Range(500, 4000)


SETTINGS = Settings()
