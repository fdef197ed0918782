"""One period's network, with an angle for every bus before and after every contingency."""

from dataclasses import dataclass
from math import degrees

from gridclear.case.network import Contingency
from reference.patterns import is_out
from reference.program import Sum, at


@dataclass(frozen=True)
class Period:
    unserved_mw: Sum
    overload_mw: Sum
    losses: list
    """For each lossy branch: its loss, its flow, and the loss per MW²."""


def islands(case, lines):
    groups = [{bus.id} for bus in case.network.buses]
    for line in lines:
        joined = [group for group in groups if {line.from_bus, line.to_bus} & group]
        groups = [group for group in groups if group not in joined] + [set().union(*joined)]
    return [sorted(group) for group in groups]


def in_service(case, t):
    return [line for line in case.network.branches if at(line.in_service, t)]


def without(lines, ids):
    return [line for line in lines if line.id not in ids]


def secured(case, t):
    """The sets of branch ids whose loss the schedule must survive."""
    return [lost for lost, _, _ in _secured(case, t)]


def _acted_on(outage, verb):
    return [getattr(action, verb) for action in outage.actions if getattr(action, verb)]


def _secured(case, t):
    """The same, each with the ids of the units that are lost too, and the contingency."""
    listed = [] if case.options.security == "none" else list(case.network.contingencies)
    if case.options.security == "n-1":
        answered = [it.branches for it in listed if it.actions and not it.generators]
        bare = (line.id for line in case.network.branches if [line.id] not in answered)
        listed += [Contingency(id=name, branches=[name]) for name in bare]
    outages = [
        ({*it.branches, *_acted_on(it, "open")}, it.generators + _acted_on(it, "trip"), it)
        for it in listed
    ]
    lines = in_service(case, t)

    def busy_islands(lost, units):
        busy = occupied(case, units)
        return sum(not busy.isdisjoint(island) for island in islands(case, without(lines, lost)))

    return [
        (_leaving_dead_ends(case, lines, lost), units, it)
        for lost, units, it in outages
        if busy_islands(lost, units) == busy_islands(set(), units)
    ]


def _picked_up(case, t, net, output, lost, shed=()):
    """The injections without these units and loads. None if one has no other unit in its island."""
    net, units = dict(net), case.offers.generators
    gone = [(unit.bus, output[unit.id][t]) for unit in units if unit.id in lost]
    gone += [(item.bus, -_load_mw(case, item, t)) for item in case.load.loads if item.id in shed]
    for bus, mw in gone:
        island = next(part for part in islands(case, in_service(case, t)) if bus in part)
        others = [unit for unit in units if unit.bus in island and unit.id not in lost]
        if not (total := sum(max(at(unit.max_mw, t), 0) for unit in others)):
            return None
        net[bus] -= mw
        for unit in others:
            net[unit.bus] += max(at(unit.max_mw, t), 0) / total * mw
    return net


def _load_mw(case, item, t):
    return at(item.mw, t) * (case.load.profiles[item.profile][t] if item.profile else 1)


def occupied(case, but_for=()):
    periods, offers = range(case.horizon.periods), case.offers
    busy = {bus for t in periods for bus, mw in fixed_load(case, t).items() if mw}
    busy |= {item.bus for item in case.load.interchange if any(at(item.mw, t) for t in periods)}
    for unit in (unit for unit in offers.generators if unit.id not in but_for):
        if any((at(unit.min_mw, t) or at(unit.max_mw, t)) and not is_out(unit, t) for t in periods):
            busy.add(unit.bus)
    busy |= {item.bus for item in (*offers.storage, *offers.demand_bids, *offers.virtuals)}
    return busy | {bus for link in case.network.dc_links for bus in (link.from_bus, link.to_bus)}


def _leaving_dead_ends(case, lines, lost):
    """Empty buses stay joined by the last of the lost branches."""
    count, taken = len(islands(case, lines)), set()
    for line in lines:
        if line.id in lost and len(islands(case, without(lines, taken | {line.id}))) == count:
            taken.add(line.id)
    return taken


def fixed_load(case, t):
    load = {bus.id: bus.shunt_mw for bus in case.network.buses}
    for item in case.load.loads:
        load[item.bus] += _load_mw(case, item, t)
    return load


def add_period(program, case, t, injection, opened, output):
    load = fixed_load(case, t)
    net = {bus: injection[bus] - mw for bus, mw in load.items()}
    for item in case.load.interchange:
        net[item.bus] += at(item.mw, t)
    unserved = _add_shortages(program, case, t, load, net)

    closed = without(in_service(case, t), opened)
    loss = {line.id: program.variable(0) for line in closed if case.options.losses and line.r_pu}
    for line in closed:
        for bus in (line.from_bus, line.to_bus):
            net[bus] -= 0.5 * loss.get(line.id, 0)
    shift = {
        line.id: _shift_deg(case, line)
        if line.shift_min_deg is None
        else program.variable(line.shift_min_deg, line.shift_max_deg)
        for line in case.network.branches
    }
    angle, flow = _add_power_flow(program, case, closed, net, shift)

    excess = _add_branch_limits(program, case, t, closed, flow, net, shift, output)
    excess += _add_interfaces(program, case, t, flow, output)
    excess += _add_bus_angle_limits(program, case, closed, angle)
    if (cap := case.options.switching.max_open_angle_deg) is not None:
        for line in case.network.branches:
            if line.id in opened:
                across = angle[line.from_bus] - angle[line.to_bus] - shift[line.id]
                _within(program, across, -cap, cap, 0)
    base = case.network.base_mva
    losses = [(loss[k.id], flow[k.id], k.r_pu / base) for k in closed if k.id in loss]
    return Period(unserved, excess, losses)


def _add_shortages(program, case, t, load, net):
    unserved, by_bus = Sum(), case.options.shortage == "by_bus"
    for island in islands(case, in_service(case, t)):
        short, surplus = program.variable(0), program.variable(0)
        price = case.horizon.period_minutes / 60 * case.options.penalties.energy
        program.cost += price * ((10 if by_bus else 1) * short + surplus)
        for bus in island if by_bus else ():
            shed = program.variable(0, max(load[bus], 0))
            program.cost += price * shed
            unserved += shed
            net[bus] += shed
        unserved += short
        total = sum(max(load[bus], 0) for bus in island)
        for bus in island:
            share = max(load[bus], 0) / total if total else 1 / len(island)
            net[bus] += share * (short - surplus)
    return unserved


def _shift_deg(case, line):
    return line.shift_deg if case.options.susceptance == "matpower" else 0


def _mw_per_deg(case, line):
    x = line.x_pu or 1e-6
    per_unit = {
        "matpower": 1 / (x * line.tap),
        "reactance": 1 / x,
        "series": x / (line.r_pu**2 + x**2),
    }
    return case.network.base_mva * per_unit[case.options.susceptance] / degrees(1)


def _add_power_flow(program, case, lines, net, shift):
    """Angles in degrees, and flows, that carry `net` over `lines`."""
    angle = {bus: program.variable() for bus in net}
    for island in islands(case, lines):
        program.equal(angle[island[0]], 0)
    flow, leaving = {}, {bus: Sum() for bus in net}
    for line in lines:
        across = angle[line.from_bus] - angle[line.to_bus] - shift[line.id]
        flow[line.id] = _mw_per_deg(case, line) * across
        leaving[line.from_bus] += flow[line.id]
        leaving[line.to_bus] -= flow[line.id]
    for bus in net:
        program.equal(net[bus], leaving[bus])
    return angle, flow


def _overload(program, case, penalty, *ratings):
    mw, penalty = program.variable(0), penalty or case.options.penalties.transmission
    hours, rating = (
        case.horizon.period_minutes / 60,
        abs(next((r for r in ratings if r is not None), 0)),
    )
    program.cost += hours * penalty * mw
    reached = 0
    for step in case.options.penalties.transmission_steps:
        along, reached = (
            program.variable(0, rating * (step.up_to_share - reached)),
            step.up_to_share,
        )
        program.cost += hours * step.price * along
        mw += along
    return mw


def _within(program, value, low, high, excess):
    if low is not None:
        program.at_most(low - excess, value)
    if high is not None:
        program.at_most(value, high + excess)


def _add_branch_limits(program, case, t, closed, flow, net, shift, output):
    excess = {
        line.id: _overload(
            program, case, line.penalty, at(line.limit_mw, t), at(line.emergency_limit_mw, t)
        )
        for line in in_service(case, t)
    }
    for line in closed:
        if (limit := at(line.limit_mw, t)) is not None:
            _within(program, flow[line.id], -limit, limit, excess[line.id])
        across = flow[line.id] * (1 / _mw_per_deg(case, line)) + _shift_deg(case, line)
        excess_deg = excess[line.id] * (1 / abs(_mw_per_deg(case, line)))
        _within(program, across, line.angle_min_deg, line.angle_max_deg, excess_deg)

    def hold(lines, fed, rating):
        _, after = _add_power_flow(program, case, lines, fed, shift)
        for line in lines:
            if (limit := rating(line)) is not None:
                _within(program, after[line.id], -limit, limit, excess[line.id])

    def emergency(line):
        limit = at(line.emergency_limit_mw, t)
        return at(line.limit_mw, t) if limit is None else limit

    for lost, units, it in _secured(case, t):
        fed = _picked_up(case, t, net, output, units, _acted_on(it, "shed"))
        own = set(it.branches) if it.actions else lost
        if fed is None or (len(without(closed, own)) == len(closed) and not it.generators):
            continue
        again = [k for k in in_service(case, t) if k in closed or k.id in _acted_on(it, "close")]
        hold(without(again, lost), fed, emergency)
        if it.actions:
            first = without(closed, _leaving_dead_ends(case, closed, own))
            fed = _picked_up(case, t, net, output, it.generators)
            hold(first, fed, lambda line: at(line.short_term_limit_mw, t))
    return sum(excess.values(), Sum())


def _add_interfaces(program, case, t, flow, output):
    total = Sum()
    for interface in case.network.interfaces:
        mw = sum(weight * flow.get(line, 0) for line, weight in interface.branches.items())
        mw += sum(weight * output[unit][t] for unit, weight in interface.generators.items())
        excess = _overload(
            program, case, interface.penalty, at(interface.max_mw, t), at(interface.min_mw, t)
        )
        _within(program, mw, at(interface.min_mw, t), at(interface.max_mw, t), excess)
        total += excess
    return total


def _add_bus_angle_limits(program, case, closed, angle):
    total, most = Sum(), case.options.max_bus_angle_deg
    for island in islands(case, closed) if most else ():
        excess_deg = _overload(program, case, None) * (1 / case.network.base_mva)
        for one in island:
            for other in island:
                program.at_most(angle[one] - angle[other], 2 * most + excess_deg)
        total += case.network.base_mva * excess_deg
    return total
