"use strict";

for (const chart of document.querySelectorAll(".chart")) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  if (chart.clientWidth < 420) {
    // On a phone the legend wraps, and would take its room from the plot.
    layout.font = { size: 11 };
    layout.height += 8 * data.length;
    chart.style.height = `${layout.height}px`;
  }
  Plotly.newPlot(chart, data, layout, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "autoScale2d"]],
    toImageButtonOptions: { format: "svg", filename: chart.dataset.name },
  });
}

const alphabet = new Intl.Collator("en", { numeric: true });

for (const heading of document.querySelectorAll(".scroll th")) {
  heading.addEventListener("click", () => {
    const numeric = heading.classList.contains("n");
    const before = heading.getAttribute("aria-sort");
    const descending = before ? before === "ascending" : numeric;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");

    const body = heading.closest("table").tBodies[0];
    const compare = numeric ? (a, b) => a - b : alphabet.compare;
    const rows = [...body.rows].map((row) => {
      const text = row.cells[heading.cellIndex].textContent;
      return { row, key: numeric ? Number(text.replaceAll(",", "")) : text };
    });
    rows.sort((a, b) => (descending ? -1 : 1) * compare(a.key, b.key));
    body.replaceChildren(...rows.map(({ row }) => row));
  });
}

for (const filter of document.querySelectorAll("input[type=search]")) {
  filter.addEventListener("input", () => {
    const words = filter.value.toLowerCase().split(/\s+/);
    for (const row of filter.parentNode.querySelector("tbody").rows) {
      const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
      row.hidden = !words.every((word) => text.includes(word));
    }
  });
}
