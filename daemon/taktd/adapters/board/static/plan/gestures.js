// Drag, wheel and keys on the chart.

function listenToChart(gantt, choose) {
  const canvas = gantt.canvas;
  let grip = null;
  canvas.addEventListener("pointerdown", event => {
    grip = {x: event.clientX, moved: false};
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", event => {
    if (!grip || (!grip.moved && Math.abs(event.clientX - grip.x) < 5)) return;
    gantt.pan((grip.x - event.clientX) / canvas.clientWidth);
    grip = {x: event.clientX, moved: true};
  });
  canvas.addEventListener("click", event => {
    if (!grip?.moved) choose(gantt.at(event.offsetX, event.offsetY));
  });
  for (const end of ["pointerup", "pointercancel"]) canvas.addEventListener(end, () => {
    const released = grip;
    setTimeout(() => { if (grip === released) grip = null; });  // after the click
  });
  canvas.addEventListener("wheel", event => {
    // On a tall chart the wheel must still scroll the page.
    if (canvas.clientHeight > innerHeight * .5 && !event.ctrlKey && !event.deltaX) return;
    event.preventDefault();
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) gantt.pan(event.deltaX / canvas.clientWidth);
    else gantt.zoom(Math.exp(event.deltaY / 400), event.offsetX / canvas.clientWidth);
  }, {passive: false});

  function step(rows, bars) {
    const all = gantt.chart.rows, from = gantt.chosen.find(bar => String(bar.part) === route.get("part")) ?? gantt.chosen[0];
    const isPlaced = from && from.row >= 0, time = isPlaced ? from.start : gantt.now ?? gantt.from;
    const near = row => row[Math.min(firstEndingAfter(row, time), row.length - 1)];
    const beyond = !isPlaced ? all : rows > 0 ? all.slice(from.row + 1) : all.slice(0, from.row).reverse();
    const bar = isPlaced && bars ? all[from.row][all[from.row].indexOf(from) + bars] : beyond.map(near).find(Boolean);
    if (!bar) return;
    choose(bar);
    gantt.reveal(bar);
  }
  const keys = {
    ArrowLeft: () => step(0, -1), ArrowRight: () => step(0, 1), ArrowUp: () => step(-1, 0), ArrowDown: () => step(1, 0),
    Enter: focusDetails, PageUp: () => gantt.pan(-.5), PageDown: () => gantt.pan(.5), "+": () => gantt.zoom(.6), "-": () => gantt.zoom(1 / .6),
  };
  canvas.addEventListener("keydown", event => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
}
