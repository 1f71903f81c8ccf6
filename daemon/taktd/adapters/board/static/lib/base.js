// What every file uses. Preact puts users' text into the page as text only, and a redraw changes
// just what differs, so it disturbs neither the focus nor what someone is typing.

const {h, Fragment} = preact;
const {useEffect, useLayoutEffect, useMemo, useRef, useState} = preactHooks;
const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR;

// `shell/feed.js` keeps this up to date.
const board = {
  report: JSON.parse(document.getElementById("report").textContent),  // null on the live board
  lines: [],        // their names
  line: null,       // the one that is shown: `line` of /board/status, or a report's chart
  times: null,      // spells that line's times: see `times.js`
  rights: {},       // `read`, `report` and `plan`
  run: null,        // changes when the daemon restarts
  problem: null,    // why the page is not live
  heard: null,      // the daemon's time when it last answered
  clockOffset: 0,
};

// By the daemon's clock, since a tablet's may be wrong.
const now = () => Date.now() + board.clockOffset;
const sleep = span => new Promise(resolve => setTimeout(resolve, span));
const redraw = () => preact.render(h(Page), document.getElementById("page"));
const classes = (...names) => names.filter(Boolean).join(" ");

// What outlasts a reload. Some browsers refuse to store anything, and then it lasts as long as the page.
const kept = {
  inMemory: new Map(),
  get(key) {
    if (this.inMemory.has(key)) return this.inMemory.get(key);
    try { return JSON.parse(localStorage.getItem(`taktd:${key}`)); } catch { return null; }
  },
  set(key, value) {
    try {
      if (value === null) localStorage.removeItem(`taktd:${key}`);
      else localStorage.setItem(`taktd:${key}`, JSON.stringify(value));
      this.inMemory.delete(key);
    } catch { this.inMemory.set(key, value); }
  },
};
