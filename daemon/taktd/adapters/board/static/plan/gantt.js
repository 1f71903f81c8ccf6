// The chart: draws only what is in view, and merges bars that are too thin to tell apart.

const LEAST_ROW = 1.1, MOST_ROW = 4.2, BELOW_CHART = 3.4;  // in rem
const PHONE_WIDTH = 500;

class Gantt {
  // The axis has a canvas of its own, so that it stays in sight over a long chart.
  constructor(canvas, axis, onMove) {
    Object.assign(this, {canvas, axis, onMove, chart: null, chosen: [], theme: null});
    Object.assign(this, {from: 0, span: 1, following: false, rowHeight: 0, drawn: 0, drawnAt: null});
  }

  // Time on the chart moves only while the daemon vouches for it.
  get now() { return board.report ? null : board.problem ? board.heard : now(); }

  frame(from, span, following = false) {
    Object.assign(this, {from, span: Math.min(Math.max(span, this.chart.duration / 2, 1), 4e12), following});
    this.framedWidth = this.canvas.clientWidth;
    this.onMove();
    this.draw();
  }
  follow() {
    const bars = Math.max(3, this.canvas.clientWidth / (7 * this.theme.rem));
    this.frame(0, this.chart.duration * bars, true);
  }
  showAll() {
    if (!this.chart.extent) return this.frame(this.now ?? 0, this.chart.duration * 10);
    const [from, to] = this.chart.extent;
    this.frame(from - (to - from) * .02, (to - from) * 1.04);
  }
  reveal(bar) {
    const span = Math.min(this.span, this.chart.duration * 16);
    if (span < this.span || bar.start < this.from || bar.end > this.from + span) this.frame(bar.start - span * .4, span);
  }
  zoom(factor, at = .5) {
    this.frame(this.from + this.span * at * (1 - factor), this.span * factor, this.following);
  }
  pan(share) { this.frame(this.from + this.span * share, this.span); }

  // Returns a bar, a booking, or nothing.
  at(x, y) {
    const index = Math.floor(y / this.rowHeight), row = this.chart.rows[index] ?? [], name = this.chart.machines[index];
    const perPixel = this.span / this.canvas.clientWidth, time = this.from + x * perPixel;
    const bar = row[firstEndingAfter(row, time - perPixel)];
    if (bar && bar.start <= time + 2 * perPixel) return bar;
    return this.chart.entries.findLast(entry => (entry.machine ?? name) === name && entry.from <= time && time < entry.to);
  }

  // Draws again once time has moved by a visible step.
  animate() {
    if (this.chart && !document.hidden && Math.abs(this.now - this.drawnAt) / this.span * this.canvas.clientWidth > .3) this.draw();
  }

  draw() {
    const {canvas, chart, theme} = this, width = canvas.clientWidth, time = this.drawnAt = this.now;
    if (!chart || !width) return;
    if (this.following) {
      this.keepScale(width);
      // Outside the shifts nothing happens at the present, so it shows the next shift.
      const opens = closureAt(chart, time)?.[1] ?? -Infinity;
      this.from = Math.max(time - this.span * .18, opens - this.span * .08);
    }
    // The rows share what the window has left, so that every machine is in sight.
    const room = innerHeight - (canvas.getBoundingClientRect().top + scrollY) - BELOW_CHART * theme.rem;
    const least = (innerWidth < PHONE_WIDTH ? 1.5 : 1) * LEAST_ROW * theme.rem;
    const rowHeight = this.rowHeight = Math.floor(Math.min(Math.max(room / chart.machines.length, least), MOST_ROW * theme.rem));
    canvas.parentElement.style.setProperty("--row", `${rowHeight}px`);
    canvas.parentElement.toggleAttribute("data-dense", rowHeight < 2.3 * theme.rem);

    const height = rowHeight * chart.machines.length + 1, pen = sizedPen(canvas, width, height);
    const x = time => Math.min(Math.max((time - this.from) / this.span * width, -50), width + 50);
    const inView = (from, to) => x(to) > 0 && x(from) < width;
    const band = (fill, from, to, row) => {
      pen.fillStyle = fill;
      if (inView(from, to)) pen.fillRect(x(from), (row ?? 0) * rowHeight, x(to) - x(from), row === undefined ? height : rowHeight);
    };
    for (const [from, to] of chart.closed) band(theme.closed, from, to);
    for (const [row, from, to] of chart.off) band(theme.closed, from, to, row);
    if (time !== null) band(theme.freeze, time, time + chart.freeze);
    this.drawGrid(pen, x, width, height);
    for (const [row, from, to, kind] of chart.stops) band(theme.hatches[kind], from, to || Infinity, row);
    const entries = chart.entries.filter(entry => inView(entry.from, entry.to));
    for (const entry of entries) drawEntry(pen, theme, entry, ...this.boxOf(entry, x, entry.from));
    this.drawBars(pen, x, time);
    for (const entry of entries) drawEntryNote(pen, theme, entry, ...this.boxOf(entry, x, this.clearFrom(entry)));
    this.drawChosen(pen, x);
    if (time !== null) Object.assign(pen, {fillStyle: theme.bad}).fillRect(x(time) - .75, 0, 1.5, height);
  }

  boxOf(entry, x, from) {
    const {machines} = this.chart, [row, rows] = entry.machine ? [machines.indexOf(entry.machine), 1] : [0, machines.length];
    return [x(from), row * this.rowHeight + 1, x(entry.to) - x(from), rows * this.rowHeight - 1];
  }

  // Work that is under way runs on into its machine's closed time, and the note goes after it.
  clearFrom({kind, machine, from}) {
    const row = this.chart.rows[this.chart.machines.indexOf(machine)] ?? [], bar = row[firstEndingAfter(row, from)];
    return kind === "closed" && bar?.start < from ? bar.end : from;
  }

  // When the details take some of the width, the bars keep their size, unless that hides the chosen one.
  keepScale(width) {
    const span = this.span * width / this.framedWidth;
    const wouldHide = ({end}) => end > this.from + span && end <= this.from + this.span;
    if (!this.chosen.some(wouldHide)) Object.assign(this, {span, framedWidth: width});
  }

  drawGrid(pen, x, width, height) {
    const {theme, chart} = this, tall = 1.6 * theme.rem, axis = sizedPen(this.axis, width, tall);
    axis.font = `${.85 * theme.rem}px system-ui, sans-serif`;
    pen.fillStyle = theme.rule;
    for (const {time, label} of board.times.ticks(this.from, this.from + this.span, this.span * 6.5 * theme.rem / width)) {
      if (x(time) < 0) continue;
      pen.fillRect(Math.round(x(time)), 0, 1, height);
      Object.assign(axis, {fillStyle: theme.rule}).fillRect(Math.round(x(time)), .2 * theme.rem, 1, tall);
      axis.fillStyle = theme.soft;
      if (x(time) + 5 + axis.measureText(label).width < width) axis.fillText(label, x(time) + 5, .7 * theme.rem);
    }
    for (let row = 0; row <= chart.machines.length; row++) pen.fillRect(0, row * this.rowHeight, width, 1);
    if (this.drawnAt !== null) Object.assign(axis, {fillStyle: theme.bad}).fill(new Path2D(`M${x(this.drawnAt) - 6} ${tall - 7}h12l-6 8z`));
    const corner = this.axis.previousElementSibling;
    corner.textContent = board.times.day?.(Math.round(this.from + this.span * .1)) ?? "";
  }

  get inset() { return Math.max(1.5, (this.rowHeight - 1.2 * this.theme.rem) * .2); }

  drawBars(pen, x, time) {
    const {theme, rowHeight, inset, chart} = this, to = this.from + this.span;
    pen.font = fontOf(theme, Math.min(.85, (rowHeight - 5) / theme.rem));
    const isInView = ([start, end]) => end > this.from && start < to, closed = chart.closed.filter(isInView).map(span => span.map(x));
    this.drawn = 0;
    chart.rows.forEach((row, index) => {
      const y = index * rowHeight + inset + .5, covered = [-Infinity, -Infinity];
      const breaks = closed.concat(chart.off.filter(([of]) => of === index).map(([, ...span]) => span).filter(isInView).map(span => span.map(x)));
      for (let at = firstEndingAfter(row, this.from); at < row.length && row[at].start < to; at++) {
        const bar = row[at], left = x(bar.start), width = x(bar.end) - left;
        if (left + width <= covered[+bar.late]) continue;
        covered[+bar.late] = left + Math.max(width, 1);
        drawBar(pen, theme, bar, stateOf(bar, chart, time), left, y, width, rowHeight - 2 * inset, chart.runsOn ? [] : breaks);
        this.drawn++;
      }
    });
  }

  // Each part of the chosen order gets a frame, and the last a bracket from release to deadline.
  drawChosen(pen, x) {
    const {rowHeight, inset} = this, placed = this.chosen.filter(part => part.start !== null && part.row >= 0);
    if (!placed.length) return;
    Object.assign(pen, {strokeStyle: this.theme.ink, lineWidth: 2.5});
    for (const {row, start, end} of placed) {
      if (end > this.from && start < this.from + this.span) {
        pen.strokeRect(x(start), row * rowHeight + inset - .5, Math.max(2, x(end) - x(start)), rowHeight - 2 * inset + 2);
      }
    }
    const bar = placed.reduce((last, part) => part.end > last.end ? part : last), y = (bar.row + 1) * rowHeight;
    pen.lineWidth = 1.5;
    pen.stroke(new Path2D(`M${x(bar.release)} ${y - 8}v6H${x(bar.deadline ?? bar.end)}v-6`));
  }
}
