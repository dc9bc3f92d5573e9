// Adds a search box and sortable columns. It reads the table's text, and writes no markup.
for (const box of document.querySelectorAll(".searchable")) {
  const body = box.querySelector("tbody"), rows = [...body.rows];
  const texts = rows.map(row => [...row.cells].map(cell => cell.textContent).join(" ").toLowerCase());
  const search = Object.assign(document.createElement("input"), {
    type: "search", placeholder: "Search funds, groups and reasons", ariaLabel: "Search the scorecard",
  });
  const count = Object.assign(document.createElement("span"), { className: "note", role: "status" });
  search.addEventListener("input", () => {
    const words = search.value.toLowerCase().split(/\s+/);
    rows.forEach((row, i) => { row.hidden = !words.every(word => texts[i].includes(word)); });
    count.textContent = `${rows.filter(row => !row.hidden).length} of ${rows.length} funds`;
  });
  box.prepend(search, count);

  const headers = [...box.querySelectorAll("thead th")], words = new Intl.Collator("en", { numeric: true });
  // "<0.001" and ">1" lie just beyond their figures.
  const figure = text => parseFloat(text.replace("−", "-").replace(/[,<>]/g, "")) + ({ "<": -1e-9, ">": 1e-9 }[text[0]] ?? 0);
  headers.forEach((header, column) => {
    const button = Object.assign(document.createElement("button"), { textContent: header.textContent });
    const isFigure = column > 0 && rows.every(row => /^[−<>]?[\d,.]+%?$|^–$|^n\/a$/.test(row.cells[column].textContent));
    header.replaceChildren(button);
    button.addEventListener("click", () => {
      const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headers.forEach(other => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const keyed = rows.map(row => ({ row, key: (isFigure ? figure : String)(row.cells[column].textContent) }));
      // Blanks come last either way.
      keyed.sort((a, b) => isFigure ? isNaN(a.key) - isNaN(b.key) || sign * (a.key - b.key) || 0 : sign * words.compare(a.key, b.key));
      body.replaceChildren();
      for (const { row } of keyed) body.append(row);
    });
  });
}
