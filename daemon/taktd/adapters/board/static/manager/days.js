// The manager's two plots by day. They share one chosen day, which a pointer or the arrow keys move.

function DayPlots({days}) {
  const {SPENT, share, hours, outOf, dayName, Key} = figures;
  const [picked, pick] = useState(null);
  const chosen = days.find(day => day.day === picked) ?? days.findLast(day => day.done || day.open_ms) ?? days.at(-1);
  const orders = {
    title: "Orders done by day", unit: 1, label: number,
    series: [["On time", "is-on-time", day => day.on_time], ["Late", "is-late", day => day.done - day.on_time]],
    value: number, summary: day => day.done ? `${outOf(day.on_time, day.done)} on time` : "none done",
  };
  const longest = days.reduce((most, day) => Math.max(most, day.open_ms), 0);
  const [unit, unitName] = longest >= 2 * HOUR ? [HOUR, "h"] : [MINUTE, "min"];
  const time = {
    title: "Machine time by day", unit, label: count => `${number(count)} ${unitName}`,
    series: SPENT.map(([field, name, look]) => [name, look, day => day[field]]),
    value: hours, summary: day => day.open_ms ? `${share(day.working_ms, day.open_ms)} use` : "no open time",
  };

  // The four steps of the scale are round, and reach the tallest column.
  function stepFor(tallest) {
    const power = 10 ** Math.max(0, Math.floor(Math.log10(tallest / 4)));
    return [1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10].map(n => n * power).find(step => Number.isInteger(step) && 4 * step >= tallest);
  }

  function onKeyDown(event) {
    const at = days.indexOf(chosen);
    const to = {ArrowLeft: at - 1, ArrowDown: at - 1, ArrowRight: at + 1, ArrowUp: at + 1, PageDown: at - 7, PageUp: at + 7, Home: 0, End: days.length}[event.key];
    if (to === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    pick(days[Math.min(Math.max(to, 0), days.length - 1)].day);
  }

  function onPointer(event) {
    const {left, width} = event.currentTarget.getBoundingClientRect();
    pick(days[Math.floor((event.clientX - left) / width * days.length)]?.day ?? picked);
  }

  function plot({title, unit, label, series, value, summary}) {
    const total = day => series.reduce((sum, [, , of]) => sum + of(day), 0);
    const step = stepFor(days.reduce((most, day) => Math.max(most, total(day)), 0) / unit), top = 4 * step * unit;
    const named = Math.ceil(days.length / 7);
    const told = `${dayName(chosen.day)}: ${summary(chosen)}`;
    return h("section", {class: "card stack by-day"}, h("h2", null, title),
      h("div", {class: "plot"},
        h("ol", {class: "scale", "aria-hidden": true}, [4, 3, 2, 1, 0].map(n => h("li", null, label(n * step)))),
        h("div", {
          class: "days", tabindex: 0, role: "slider", "aria-label": title, "aria-valuetext": told,
          "aria-valuemin": 1, "aria-valuemax": days.length, "aria-valuenow": days.indexOf(chosen) + 1,
          onKeyDown, onPointerMove: onPointer, onPointerDown: onPointer,
        }, days.map((day, index) => h("div", {key: day.day, class: classes("day", day === chosen && "chosen")},
          series.map(([, look, of]) => of(day) > 0 && h("i", {class: look, style: {height: `${100 * of(day) / top}%`}})),
          index % named === named >> 1 && h("time", null, dayName(day.day).replace(/^(\w+) (.*)/, "$1\n$2")))))),
      h("div", {class: "readout"}, h("b", null, told),
        h("ul", null, series.map(([name, look, of]) => h("li", null, h(Key, {look}), h("span", {class: "soft"}, name), " ", value(of(chosen)))))));
  }

  return h("div", {class: "pair"}, plot(orders), plot(time));
}
