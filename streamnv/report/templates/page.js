"use strict";

const FIRST_ROWS = 20;
const MORE_ROWS = 200;

const byId = (id) => document.getElementById(id);
const body = document.querySelector("#sheet tbody");
const headers = [...document.querySelectorAll("#sheet th")];
const collator = new Intl.Collator(undefined, { numeric: true });
const folded = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();

const rows = [...body.rows].map((element) => ({
  element,
  flagged: element.querySelector("mark") !== null,
  text: folded([...element.querySelectorAll(".name, .note")].map((cell) => cell.textContent).join(" ")),
}));
let limit = FIRST_ROWS;

// A row that does not match is hidden. One past the limit is only off the screen, and still prints.
function refresh() {
  const query = byId("search").value.trim();
  const words = folded(query).split(/\s+/);
  const onlyFlagged = byId("only-flagged").checked;
  let matches = 0;
  for (const { element, flagged, text } of rows) {
    const match = (flagged || !onlyFlagged) && words.every((word) => text.includes(word));
    matches += match;
    element.hidden = !match;
    element.classList.toggle("shown", match && matches <= limit);
  }
  const count = (number) => number.toLocaleString("en");
  const filters = [query && `“${query}”`, onlyFlagged && "needs attention"].filter(Boolean);
  const matching = filters.length
    ? `${count(matches)} of ${count(rows.length)} lines match: ${filters.join(", ")}.`
    : `${count(rows.length)} lines.`;
  byId("printed").textContent = matching;
  byId("shown").textContent = matching + (matches > limit ? ` Showing the first ${count(limit)}.` : "");
  byId("more").hidden = matches <= limit;
}

// Numbers start with the largest and text with A. Empty cells stay last either way.
function sortBy(header) {
  const numeric = header.classList.contains("number");
  const before = header.getAttribute("aria-sort");
  const descending = before ? before === "ascending" : numeric;
  const compare = numeric ? (a, b) => a - b : collator.compare;
  for (const row of rows) {
    const cell = row.element.cells[header.cellIndex];
    const text = cell.dataset.key ?? cell.textContent;
    row.key = numeric ? Number(text.replaceAll(",", "")) : text;
    row.empty = numeric ? Number.isNaN(row.key) : text === "";
  }
  rows.sort((a, b) => a.empty - b.empty || (descending ? -1 : 1) * compare(a.key, b.key) || 0);
  for (const other of headers) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", descending ? "descending" : "ascending");
  body.replaceChildren(); // moving rows one by one is quadratic while they are in the table
  for (const { element } of rows) body.append(element);
  refresh();
}

function openItem(hash) {
  const item = byId(hash.slice(1));
  if (item?.tagName !== "DETAILS") return;
  item.open = true;
  item.scrollIntoView();
  // Following the link clears the focus, so wait until that is over.
  setTimeout(() => item.querySelector("summary").focus({ preventScroll: true }));
}

for (const header of headers) header.addEventListener("click", () => sortBy(header));
for (const id of ["search", "only-flagged"]) {
  byId(id).addEventListener("input", () => {
    limit = FIRST_ROWS;
    refresh();
  });
}
byId("more").addEventListener("click", () => {
  limit += MORE_ROWS;
  refresh();
});
byId("open-all")?.addEventListener("click", ({ target }) => {
  const open = target.textContent === "Open all";
  for (const item of document.querySelectorAll("details.item")) item.open = open;
  target.textContent = open ? "Close all" : "Open all";
});
byId("print").addEventListener("click", () => print());
// Not every browser lets a style open a fold.
addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll("#tonight details:not([open])");
  const setOpen = (open) => closed.forEach((fold) => (fold.open = open));
  setOpen(true);
  addEventListener("afterprint", () => setOpen(false), { once: true });
});
document.addEventListener("click", ({ target }) => openItem(target.closest("a")?.hash ?? ""));

// By name, the first rows of a long sheet are often items that hardly sell.
if (rows.length > FIRST_ROWS) sortBy(document.querySelector("#sheet th.number"));
else refresh();
openItem(location.hash);
