// A row that a refresh moves within its list loses the focus. This gives it back.

addEventListener("DOMContentLoaded", () => {
  let focused = null;
  addEventListener("focusin", event => { focused = event.target; });
  addEventListener("pointerdown", () => { focused = null; }, {capture: true});
  new MutationObserver(changes => {
    const wasMoved = () => changes.some(change => [...change.removedNodes].some(node => node.contains(focused)));
    if (document.activeElement === document.body && focused?.isConnected && wasMoved()) focused.focus({preventScroll: true});
  }).observe(document.body, {childList: true, subtree: true});
});
