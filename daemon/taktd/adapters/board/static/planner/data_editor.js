// An order's data as rows of name and value. What is not touched goes back exactly as it came.

// `entries` are [name, JSON text]. An input cannot hold a line break.
const oneLine = text => text.replace(/[\r\n]/g, "");
const shownValue = json => oneLine(json.startsWith('"') ? JSON.parse(json) : json);

function DataEditor({entries}) {
  const [count, setCount] = useState(Math.max(entries.length, 1)), rows = useRef();
  useLayoutEffect(() => { if (count > Math.max(entries.length, 1)) rows.current.lastChild.firstChild.focus(); }, [count]);
  return h("fieldset", null, h("legend", null, "Data", h("small", null, " for the operator and for searching")),
    h("div", {ref: rows}, Array.from({length: count}, (_, n) => h("div", {key: n, class: "entry"},
      h("input", {name: `name-${n}`, placeholder: "Name", "aria-label": `Name of field ${n + 1}`, defaultValue: entries[n]?.[0] ?? ""}),
      h("input", {name: `value-${n}`, placeholder: "Value", "aria-label": `Value of field ${n + 1}`, defaultValue: shownValue(entries[n]?.[1] ?? "")})))),
    h(Button, {class: "link", onClick: () => setCount(count + 1)}, "Add a field"));
}

// Returns the entries as they now stand. A field that was emptied is gone.
function dataTyped(form, entries) {
  const typed = new Map();
  for (let n = 0; `name-${n}` in form; n++) {
    const [oldName, oldJson] = entries[n] ?? [], text = form[`value-${n}`];
    const name = oldName !== undefined && form[`name-${n}`] === oneLine(oldName) ? oldName : form[`name-${n}`].trim();
    const isUntouched = oldJson && text === shownValue(oldJson);
    if (!isUntouched && !text.trim()) continue;
    if (!name && name !== oldName) throw new Error(`Data: the value “${text}” needs a name.`);
    if (typed.has(name)) throw new Error(`Data: there are two fields named “${name}”.`);
    typed.set(name, isUntouched ? oldJson : asJsonLike(oldJson, text.trim()));
  }
  return [...typed];
}

// New values are text, so that 007 stays 007. One that was a number, say, stays a number if it can.
function asJsonLike(oldJson, text) {
  try {
    if (oldJson && !oldJson.startsWith('"') && typeof JSON.parse(text) === typeof JSON.parse(oldJson)) return text;
  } catch { /* It is text now. */ }
  return JSON.stringify(text);
}

const entriesAsJson = entries => `{${entries.map(([name, json]) => `${JSON.stringify(name)}:${json}`).join()}}`;
