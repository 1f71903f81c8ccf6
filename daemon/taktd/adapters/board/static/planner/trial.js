// Tries a change on a copy of the line, and tells what it would do.
//
// A change is {request, body, data?, check?, ifRefused?, warning?, closes?}. `data` is JSON text, which goes
// into the body as it is. `check` may throw. `ifRefused` may give another change to try instead.
// `closes` is the entry whose machine, or line, loses time.

const TRIAL_ID = "board-trial";  // `refused.py` leaves these out
const SETBACKS = ["breakdown", "overrun", "outage", "reconfigured", "calendar", "displaced"];
const MOST_SLIPS_SHOWN = 200, LONGEST_QUERY = 6000;
// Dates that count from the present move while the planner reads them.
const SAME_DATE_WITHIN = MINUTE;

function sendChange(line, {request, body, data}, more) {
  const text = JSON.stringify({...body, ...more});
  return send(line, [request], data ? `${text.slice(0, -1)},"data":${data}}` : text);
}

function readDecision(decision) {
  const time = key => decision[key] ? Date.parse(decision[key]) : null;
  const times = Object.fromEntries(["deadline", "promised", "earliest", "start", "end"].map(key => [key, time(key)]));
  const date = decision.status === "waiting" ? null : times.earliest ?? times.promised ?? times.end;
  return {...decision, ...times, date, standing: standingOf(decision.status)};
}

// Under the change's real `requestId`, a change that was taken after all shows as a duplicate.
async function tryChange(line, change, requestId = TRIAL_ID) {
  let preview;
  try {
    if (requestId === TRIAL_ID) await change.check?.();
    [preview] = await sendChange(line, change, {dry_run: true, request_id: requestId});
  } catch (error) {
    const instead = change.ifRefused?.(error);
    if (!instead) throw error;
    return tryChange(line, instead, requestId);
  }
  const decisions = preview.decisions.map(readDecision), isOwn = ({id}) => change.request !== "calendar" && id === change.body.id;
  const others = [...new Map(decisions.filter(one => !isOwn(one)).map(one => [one.id, one])).values()];
  const slips = others.filter(one => SETBACKS.includes(one.cause) || one.status === "late");
  const gains = others.filter(one => !slips.includes(one) && one.status !== "done");
  // The answer also names work that runs into what was booked earlier.
  const closed = board.line.machines.filter(({name}) => change.closes && (change.closes.machine ?? name) === name);
  const running = (preview.running ?? []).filter(id => closed.some(machine => machine.first?.id === id));
  return {change, own: decisions.findLast(isOwn), slips, gains, running};
}

// More than are shown were not agreed to by name, and their ids could pass the limits of a request.
const agreedToSlip = ({slips}) => slips.length <= MOST_SLIPS_SHOWN ? slips.map(slip => slip.id) : null;

const isVainRush = ({own, change}) => change.body.rush && own?.standing === "late";

// Adds the orders that would slip as they stand now, since their data tells whom to phone.
async function withCustomers(line, trial) {
  const ids = trial.slips.slice(0, MOST_SLIPS_SHOWN).map(slip => slip.id);
  return {...trial, before: await ordersNamed(line, ids).catch(() => new Map())};
}

async function ordersNamed(line, ids, more = {}) {
  const found = new Map();
  for (const left = [...ids]; left.length;) {
    const id = [left.shift()];
    while (left.length && queryOf({id: [...id, left[0]]}).length < LONGEST_QUERY) id.push(left.shift());
    for (const order of (await call(`board/named?${queryOf({line, id, ...more})}`))?.rows ?? []) found.set(order.id, order);
  }
  return found;
}

// Whether a fresh trial does any harm that the planner has not agreed to.
function isWorse(fresh, agreed) {
  if (fresh.own?.duplicate) return false;
  const isLater = (now, then) => (now.date ?? Infinity) > (then.date ?? Infinity) + SAME_DATE_WITHIN;
  const hasFallen = (now, then) => (now.standing !== then.standing && now.standing !== "on time") || isLater(now, then);
  const known = new Map(agreed.slips.map(slip => [slip.id, slip]));
  return fresh.slips.some(slip => !known.has(slip.id) || hasFallen(slip, known.get(slip.id)))
    || fresh.running.some(id => !agreed.running.includes(id))
    || fresh.change.warning !== agreed.change.warning
    || Boolean(fresh.own && agreed.own && hasFallen(fresh.own, agreed.own));
}
