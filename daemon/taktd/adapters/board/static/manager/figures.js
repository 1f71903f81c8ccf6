// What the parts of the manager's view share. `commands/stats_text.py` rounds in the same way.

const figures = {
  // How open time is spent: [field, name, the class that colours it].
  SPENT: [
    ["working_ms", "Working", "is-working"], ["lost_work_ms", "Lost work", "is-lost"],
    ["down_ms", "Down", "is-down"], ["paused_ms", "Paused", "is-paused"], ["idle_ms", "Idle", "is-idle"],
  ],

  // Only all is 100%, and only none is 0%.
  share(part, whole) {
    if (!whole) return "–";
    const tenths = Math.min(Math.max(Math.round(1000 * part / whole), part > 0), 1000 - (part < whole));
    return `${(tenths / 10).toFixed(1)}%`;
  },

  // Never in days: a machine's day may have 8 hours or 24.
  hours(length) {
    if (length > 0 && length < MINUTE) return `${Math.max(1, Math.floor(length / SECOND))}\u00a0s`;
    if (length < HOUR) return `${Math.round(length / MINUTE)}\u00a0min`;
    const tenths = Math.round(10 * length / HOUR);
    return `${number(Math.floor(tenths / 10))}.${tenths % 10}\u00a0h`;
  },

  outOf: (part, whole) => `${number(part)} of ${number(whole)}`,

  // A day is text such as 2027-03-01, and has no zone.
  addDays: (day, count) => new Date(Date.parse(day) + count * DAY).toISOString().slice(0, 10),
  dayName(day) {
    const date = new Date(day);
    return `${WEEKDAYS[date.getUTCDay()]} ${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
  },

  Key: ({look}) => h("i", {class: `key ${look}`}),
};
