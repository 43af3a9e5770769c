// The gallery's table. `survey` has its columns and first page; the rest is loaded when needed.
"use strict";

const view = {start: 0, sort: null, sign: 1, filters: new Map(), order: null, turn: 0};
const loads = new Map([["page-0", Promise.resolve(survey.first)]]);
const arrivals = new Map();
const collator = new Intl.Collator(undefined, {numeric: true});
const byId = id => document.getElementById(id);

// Each file of data calls this.
function loaded(name, values) {
  arrivals.get(name)(values);
}

function load(name) {
  if (!loads.has(name)) {
    loads.set(name, new Promise((resolve, reject) => {
      arrivals.set(name, resolve);
      add(document.body, "script", {src: `gallery/.data/${name}.js`, onerror: reject});
    }));
  }
  return loads.get(name);
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function text(value) {
  return typeof value === "boolean" ? (value ? "yes" : "no") : String(value ?? "");
}

// Returns a test of values: for "3", ">3", "<3" or "1..3" if they are numbers, and else for a part.
function testOf(column, typed) {
  if (!column.numeric) return value => text(value).toLowerCase().includes(typed.toLowerCase());
  const ends = typed.replace(/^>=?(.*)/, "$1..").replace(/^<=?/, "..").split("..");
  const [low, high] = [ends[0] || -Infinity, ends.at(-1) || Infinity].map(Number);
  return value => value !== null && low <= value && value <= high;
}

// Returns the numbers of the rows that pass the filters, in order.
async function ordered() {
  let rows = Array.from({length: survey.size}, (_, row) => row);
  const tests = [...view.filters].map(([column, typed]) => [column, testOf(column, typed)]);
  if (byId("flagged").checked) tests.push([survey.columns[1], s => ["doubtful", "failed"].includes(s)]);
  for (const [column, test] of tests) {
    const values = await load(`column-${column.place}`);
    rows = rows.filter(row => test(values[row]));
  }
  if (view.sort) {
    const values = await load(`column-${view.sort.place}`);
    const compare = view.sort.numeric ? (a, b) => a - b : (a, b) => collator.compare(text(a), text(b));
    // Empty cells go last, either way.
    rows.sort((a, b) => (values[a] === null) - (values[b] === null) || view.sign * compare(values[a], values[b]));
  }
  return rows;
}

function addFigure(cell, record, name) {
  const [value, error] = [record[name], record[`${name}_error`]];
  if (typeof error === "number" && error > 0) {
    const digits = 1 - Math.floor(Math.log10(error));
    const plain = number => digits > 10 ? number.toPrecision(3) : number.toFixed(Math.max(digits, 0));
    cell.append(plain(value));
    add(cell, "small", {textContent: ` ± ${plain(error)}`});
  } else {
    cell.append(["lambda", "mse", "rms", "chi2"].includes(name) ? Number(value.toPrecision(3)) : value);
  }
}

function rowOf(record) {
  const row = Object.assign(document.createElement("tr"), {className: record.status});
  const stem = record.file?.replace(/\.fits$/, "").split("/").map(encodeURIComponent).join("/");
  add(add(row, "td", {className: "name"}), stem ? "a" : "span", {textContent: record.name ?? "", href: `./${stem}.fits`});
  add(row, "td", {className: "status", textContent: record.status});
  const picture = add(row, "td");
  if (stem) {
    add(add(picture, "a", {href: `gallery/view.html#${stem}`}), "img", {
      loading: "lazy", width: 360, height: 160, alt: `Map and E(λ) of ${record.name}`, src: `gallery/${stem}.svg`,
    });
  }
  add(row, "td", {className: "remarks", textContent: record.warnings ?? record.error ?? ""});
  for (const {name, numeric} of survey.columns.slice(2)) {
    const cell = add(row, "td", {className: numeric ? "number" : ""});
    if (Object.hasOwn(record, name)) numeric ? addFigure(cell, record, name) : cell.append(text(record[name]));
  }
  return row;
}

async function show(start, reorder) {
  const turn = ++view.turn;
  document.body.ariaBusy = "true";
  const order = reorder || !view.order ? await ordered() : view.order;
  const rows = order.slice(start, start + survey.page);
  const pages = await Promise.all(rows.map(row => load(`page-${Math.floor(row / survey.page)}`)));
  if (turn !== view.turn) return;  // A later request has overtaken this one.
  Object.assign(view, {order, start});
  document.querySelector("tbody").replaceChildren(...rows.map((row, n) => rowOf(pages[n][row % survey.page])));
  byId("place").textContent = `${Math.min(start + 1, order.length)} to ${start + rows.length} of ${order.length}`;
  byId("previous").disabled = start === 0;
  byId("next").disabled = start + rows.length >= order.length;
  document.body.ariaBusy = "false";
}

function addHeading(headings, column) {
  const heading = add(headings, "th", {title: column.meaning});
  add(heading, "button", {textContent: column.name, onclick: () => {
    Object.assign(view, {sign: view.sort === column ? -view.sign : 1, sort: column});
    for (const other of headings.cells) other.ariaSort = null;
    heading.ariaSort = view.sign > 0 ? "ascending" : "descending";
    show(0, true);
  }});
  add(heading, "small", {textContent: ` ${column.unit}`});
  add(heading, "input", {type: "search", ariaLabel: `Filter by ${column.name}`, oninput: event => {
    const typed = event.target.value.trim();
    typed ? view.filters.set(column, typed) : view.filters.delete(column);
    show(0, true);
  }});
}

const headings = document.querySelector("thead tr");
for (const column of survey.columns) {
  addHeading(headings, column);
  if (column.name === "status") for (const textContent of ["Map and E(λ)", "Remarks"]) add(headings, "th", {textContent});
}
byId("flagged").onchange = () => show(0, true);
byId("previous").onclick = () => show(view.start - survey.page);
byId("next").onclick = () => show(view.start + survey.page);
show(0, true);
