"""Every tuned number of the commitment, and what it trades.

None changes what is proved, only how soon. `make bench ARGS=sweep` is the judge of a change. Work
is limited by counts where it can be, so that the answer does not depend on the machine. A cell is
one unit in one period.
"""

# Which steps are taken

FEW_CELLS = 200
"""Up to this many undecided cells, HiGHS solves the whole MIP sooner than periods are priced."""
MANY_CELLS = 60_000
"""Past this many, the day's relaxation is slow enough for exchanges of units to come first."""
LIGHT_DAY = 6000
"""Free cells, with ten more for each network row. Up to this a small tree's cuts take a few seconds
and often close the gap, and without losses the relaxation is quicker than a third sweep."""
MOST_SPLIT_UNITS = 35
"""With more fractional units than this in the average period, many limits bind, and it is slow
too."""
MOST_BINDING = 400
"""With losses, and more binding limits than this in a period, the first dispatch is made in turn.
At 275 the exact one is about as quick; at 630 it takes over five times as long."""
RAMPS_SHARE = 0.5
"""Steps that see no ramp are skipped where ramps account for more than this share of the gap."""
ALLOWANCE_SHARE = 0.7
"""Losses that pay come off the bound. The search closes that much more of the gap, unless it is
over this share of `mip_gap`: the rest would then take too long."""

# Units that are larger than all the branches at their bus

MOVED_PENALTY = 0.02
"""The share of those branches' penalty that the unit is charged instead. At the default penalty it
outweighs the no-load cost of a MW. The bound can miss as much of what their overloads cost."""
LEAST_DODGED = 0.01
"""Of the fleet's no-load cost. If shares of these units could dodge less, it is not worth that."""
MOST_MISSED = 0.5
"""Of the gap. If the bound misses more, the search starts again with the whole penalties."""

# Time, as shares of what is left. A step that runs out is taken up again after the others.

PRICING_SHARE = 0.2
"""Prices gain little after the second sweep, and the first schedule is still to come."""
FIRST_SWEEP_SHARE = 0.5
"""Every later step needs the first sweep. The rest is for dispatching a schedule without it."""
DISPATCH_SWEEPS, PERIOD_DIVE_SHARE = 4, 0.5
"""The first dispatch takes up to so many sweeps' time. A dive gets this share of what that leaves,
and then rounds the rest up."""
DIVE_TIME_FOR_WASTE = 20
"""It gets at most this many times the share of the cost that it could save. The dispatch can take
far longer than expected, and a small gain is not worth ending with no schedule."""
SETTLING_SHARE = 0.4
"""Of a dispatch's time: kept at the end, for following the best schedule's losses to the cent."""
STEP_SHARE = 0.4
"""For any later step: enough to end, and too little to starve the rest."""
RETRY_SHARE, RETRY_GROWTH = 0.8, 1.2
"""A step that ran out gets this share next. One that starts afresh needs so many times as long."""
WINDOWS_SHARE, SWAP_SHARE = 0.7, 0.5
"""Of those steps' time, for their MIPs. What they find must still be combined and dispatched."""
FIRST_SHIFT_SHARE = 0.5
"""A first bound that takes longer leaves no time for a shift."""

# Pricing the periods

MOST_SWEEPS = 20
"""Coordinate ascent has stalled long before this, on every day tried."""
SWEEP_GAIN = 1e-3
"""Sweeps stop when one adds less than this share to the bound. The relaxation adds the rest."""
WORTH_A_SWEEP = 0.1
"""Once there is a schedule, they go on while each adds this share of what its proof still lacks."""
ROUND_SWEEPS, WORTH_A_ROUND = 3, 0.01
"""Where many units are fractional, they go on while so many close this share of the gap. With
losses a single sweep may add nothing."""
STRETCHES = 4
"""Runs of periods that are priced side by side. Each begins with a slower solve."""
NEAR_UNITS = 100
"""The units nearest a change of mind, which a period's solver sees from the start. With fewer it
is called again more often; with more each call is slower."""
KEPT_LIMIT_SHARE, CROWDED_LIMIT_SHARE = 0.1, 0.4
"""A limit keeps its row while within this share of its rating, since it may well bind again. Where
rows are written through angles they cost little, and a missing one costs a whole solve."""
LOSS_DIRECTIONS = 8
"""Directions in which losses curve. With none, prices swing from sweep to sweep; each adds a dense
row and ten columns a period."""
WILD_LOSS_SHARE, WILD_STEP = 0.05, 0.4
"""A period that misses this share of its losses has leapt past its optimum, in directions that do
not curve. Its next tangent is taken this share of the way there."""
SWING_PRICE_SHARE = 0.15
"""An offer this near its price, as a share of the mean price, is one that losses could move."""

# The first schedule, where many units are fractional

INSISTED = 0.35
"""The share of them rounded up before repricing. Half as many gain 0.2% in twice the time."""
SLIVER = 0.3
"""Of a unit's mean share. Periods that run less of it may do without it."""
FEW_SPLIT_UNITS, PERIOD_DIVE_ROUNDS = 12, 12
"""The dive ends at either. Exchanges settle the last units better, and sooner."""

# The relaxation

FIRST_FREE_SHARE, MOST_FREE_CELLS = 0.1, 1500
"""The cells most in doubt start free. Too few cost a further round, and too many slow each."""
SPLIT_RELAXATION_SWEEPS = 10
"""Where many units are fractional it takes at least as long as this many sweeps, and gives nothing
until it ends. With less time it is not begun."""
RELAXATION_ROUNDS = 8
"""Each frees the units that would move, and draws the losses again. Three are usually enough."""
RELAXATION_SLACK = 0.05
"""It ends when further rounds could add no more than this share of `mip_gap` to the bound."""
MISSED_LOSSES = 0.5
"""Of `mip_gap`. If it leaves more than this of its losses unpaid, all the day's programmes
draw them finely from then on, and its own tangents move only part of the way."""
UNITS_A_PROGRAMME = 10
"""Simplex is far quicker on many small programmes than on their sum."""

# Exchanging units

MOVABLE_UNITS = 400
"""Those nearest a change of mind. More slow every trial, and are seldom worth moving."""
SPARE_COLUMNS = 300
"""Offer blocks near their price that may make up for a unit. Enough for the largest to stop."""
SAMPLE_PERIODS = 4
"""A move is tried in this many periods before all. Most fail there, at a sixth of the work."""
PARTNERS, PARTNER_NODES = 8, 30
"""Units that may make up for a move, and the nodes spent choosing among them. A pocket seldom has
more to offer, and these searches are most of an exchange's time."""
SMALLEST_FACTOR = 2e-3
"""Trials leave out smaller shift factors, which makes their rows several times sparser."""
EXCHANGE_ROUNDS = 12
"""Rounds of moves between two looks at the true flows and losses."""
LEAST_MOVE = 0.002
"""A move must save this share of `mip_gap`, or it is not worth its trials."""
WORTH_A_PASS = 0.05
"""A search goes round again while its last pass closed this share of the gap."""
SHAKEN_UNITS, SHAKES = 2, 12
"""Units forced at a time, and shakes in a row that may bring nothing. Most gains take fewer."""

# Swapping units for the whole day

SWAP_PERIODS, SWAP_NODES = 3, 300
"""The lightest, the heaviest and one between. A fourth period takes longer, and finds no more."""
WORTH_A_SWAP = 0.1
"""Of the gap. A swap that promises less loses it in the periods that were not seen."""

# Bounds from each period's MIP

REGRET_SHARES = (0.1, 0.1, 0.2, 0.3, 0.5, 1.0)
"""Each pass moves this share of a unit's remaining regret into each period. Small shares first
spread it evenly, and the last leaves none unused."""
PERIOD_NODES = (200, 5000)
"""Nodes for each period on the first visit, and on later ones. Cuts give most of the gain."""
SAMPLE_SHARE, WORTH_BRANCHING = 1 / 6, 0.1
"""This share of the periods goes first, and must promise this share of the gap for the rest to."""
PERIOD_GAP = 0.1
"""As a share of `mip_gap`: what the periods together may leave unproved."""
LATER_PERIOD_GAP = 0.2
"""As a share of that, on the later visit. A proof often lacks no more than the first left."""

# Shifting charges between periods and units

FINE_LOSS_DIRECTIONS = 24
"""For one period's MIP, and for a day whose relaxation misses many. They take twice as long, and
miss a third as much."""
FAR_BEHIND = 0.25
"""Of the gap. A first bound that is so far below the best would take too long to catch up. Where
there is time for only a few shifts, any lag would."""
FIRST_BOX, BOX_GROWTH = 0.1, 1.5
"""A charge first moves by at most this share of a period's gap. The box grows by this factor after
a shift that gains half of its promise, and shrinks after one that loses as much."""
IDLE_SHIFT = 0.01
"""A charge moves only if each dollar of that promises this much. Others would go to a corner."""
PACE_TO_SPARE = 2
"""Shifts gain less and less, so a proof is in sight only at this many times the pace it needs."""
SHIFTS_A_PASS, WORTH_SHIFTING = 12, 0.02
"""They go on while so many together close this share of the gap. Half gain only a new plane, and
most of the first few."""

# Neighbourhoods

DIVES = 3
"""A dive is made again when its dispatch meets new limits. By the third, few are new."""
WORTH_A_DIVE = 0.4
"""Of the gap. If its dispatch cost less than this over what it promised, exchanges do better."""
IDLE_PASSES = 2
"""Passes that gain little, after which the gap is taken to lie in the bound."""
WINDOW_WIDENING, RUN_WIDENING = 2, 4
"""A window, or a set of whole runs, frees this many times more cells: most of them stay put."""
MOST_RUN_CELLS = 1000
"""Past this many free cells a neighbourhood takes minutes. Whole runs stop growing there, and a
search that starts larger gets only one idle pass."""
WINDOW_PERIODS = 8
"""Long enough to hold a start and its minimum up time, and short enough to solve in a second."""
FIRST_NEIGHBOURHOOD = 150
"""The fewest doubtful cells set free. It doubles on each pass that gains little."""
CHEAP_PERIODS, CHEAP_CELLS = 3, 1000
"""The statuses that cost least to change: so many of each unit in one MIP, and so many in all in
another. The first takes seconds. The second finds more, and past this size seldom ends."""
LARGEST_NEIGHBOURHOOD = 0.25
"""Past this share of all cells, a neighbourhood is as slow as the whole MIP, and proves nothing."""
WINDOW_NODES, NEIGHBOURHOOD_NODES = 200, 100
"""These MIPs find their best early; the rest of the tree would only prove it."""
NEIGHBOURHOOD_GAP = 0.1
"""As a share of `mip_gap`: what a neighbourhood may leave unfound."""
NEIGHBOURHOOD_COLUMNS = 50
"""Offer blocks of settled units that may move, each period, beyond those at the margin."""

# Branch and cut

ROOT_RELAXATIONS = 5
"""The whole MIP's root starts cold, and takes at least this many times as long as the relaxation.
With less time it is not begun, and the steps that are unfinished get that time."""
ROOT_SHARE = 0.25
"""Of a small tree's time, where the periods' MIPs lead. Its cuts beat them soon, or not at all."""
FAR_GAPS = 5
"""Times `mip_gap`. From further off cuts alone prove nothing, so a better schedule is sought."""
QUICK_NODES, LEAN_NODES = 100, 3000
"""A light MIP is first given trees of these sizes without HiGHS's heuristics, which cost more."""
TOKEN_CHARGE = 1e-3
"""$ a cell, to part commitments that tie. Far above HiGHS's tolerance, and below any offer."""
LOSSY_ROUNDS = 6
"""Times that a MIP is solved again with the losses drawn at its last answer."""
