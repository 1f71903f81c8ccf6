// What is shown lives in the address's fragment, so that any screen can be a bookmark.

const route = {
  get: key => new URLSearchParams(location.hash.slice(1)).get(key),

  // The address of a view of this line.
  to: (view, values = {}) => `#${queryOf({line: board.line?.name, view, ...values})}`,

  // The present address with some values changed. null takes one away.
  with: values => `#${queryOf({...Object.fromEntries(new URLSearchParams(location.hash.slice(1))), ...values})}`,

  // Changes values with no step in the browser's history.
  set(values) {
    history.replaceState(null, "", route.with(values));
    redraw();
  },
};

function queryOf(values) {
  const given = Object.entries(values).filter(([, value]) => value !== null && value !== undefined && value !== "");
  return new URLSearchParams(given.flatMap(([key, value]) => [value].flat().map(one => [key, one]))).toString();
}
