// The tabs. To add one, put a script anywhere in `static/`, and a style sheet if it needs one.
// `page.py` packs all of them, `lib/` first, into one scope: wrap the script in { } to keep its
// names to itself.
//
//   addView({name: "hello", title: "Hello", place: 90, View() {
//     const {value} = useFetched(`api/v1/lines/${encodeURIComponent(board.line.name)}/stats`, 0);
//     return h("section", {class: "card"}, h("h2", null, "Done"), value && number(value.done));
//   }});
//
// `View` is a Preact component. It is drawn again twice a second, and made anew for another line.
// It has `board` (base.js), `route` (route.js), `useFetched` and `download` (server.js), `board.times`
// (times.js), and the pieces in widgets.js and words.js. `place` orders the tabs. A view is left out
// if `isShown` says so: by default in a report, and for a token that may not read.

const views = [];

function addView(view) {
  views.push({isShown: () => !board.report && board.rights.read, ...view});
  views.sort((a, b) => a.place - b.place);
}
