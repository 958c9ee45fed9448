
// One task is shown at a time: the one in the address, or else the first. Without this script, all are.
const tasks = [...document.querySelectorAll(".task")];
function showTask() {
  const target = document.getElementById(location.hash.slice(1));
  const shown = target?.closest(".task") ?? tasks.find((task) => !task.hidden);
  for (const task of tasks) task.hidden = task !== shown;
  for (const card of document.querySelectorAll(".card")) card.setAttribute("aria-current", card.hash === `#${shown.id}`);
  target?.scrollIntoView();
}
addEventListener("hashchange", showTask);
showTask();

function pick(task, what, value) {
  task.querySelector(`[data-picks=${what}]`).value = value;
  for (const each of task.querySelectorAll(`[data-${what}]`)) each.toggleAttribute("hidden", each.dataset[what] !== value);
}
for (const task of tasks) {
  for (const select of task.querySelectorAll("select"))
    select.addEventListener("change", () => pick(task, select.dataset.picks, select.value));
  for (const link of task.querySelectorAll("[data-choose]"))
    link.addEventListener("click", () => pick(task, "entry", link.dataset.choose));
}

for (const heading of document.querySelectorAll(".ranking th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").querySelector(".entries");
    const turned = { ascending: "descending", descending: "ascending" };
    const order = turned[heading.getAttribute("aria-sort")] ?? heading.dataset.first ?? "ascending";
    for (const other of heading.parentElement.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", order);
    const compare = (...rows) => {
      const [a, b] = rows.map((row) => row.cells[heading.cellIndex]);
      return "value" in a.dataset ? a.dataset.value - b.dataset.value : a.textContent.localeCompare(b.textContent);
    };
    body.append(...[...body.rows].sort((a, b) => (order === "ascending" ? compare(a, b) : compare(b, a))));
  });
}
