// Small helpers for the document. Text only ever enters it as text.

export const $ = (selector, within = document) => within.querySelector(selector);

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// Leaves a node alone that is right already, so that a selection in it survives and nothing is read out twice.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// `choices` are pairs of a value and its label.
export function setOptions(select, choices, chosen) {
  const key = JSON.stringify(choices);
  if (select.dataset.choices !== key) {
    select.dataset.choices = key;
    select.replaceChildren(...choices.map(([value, label]) => new Option(label, value)));
  }
  // Only when it changes: the user may be walking through the list.
  if (select.dataset.chosen !== key + chosen) select.value = chosen;
  select.dataset.chosen = key + chosen;
}

// A cell is text, or { text, tone, href }.
export function setRows(section, rows, tag = "td") {
  while (section.rows.length > rows.length) section.deleteRow(-1);
  rows.forEach((cells, index) => {
    const row = section.rows[index] ?? section.insertRow();
    while (row.cells.length > cells.length) row.deleteCell(-1);
    cells.forEach((given, place) => {
      const cell = row.cells[place] ?? row.appendChild(document.createElement(tag));
      const { text, tone = "", href } = typeof given === "string" ? { text: given } : given;
      cell.className = tone;
      if ($("a", cell)?.getAttribute("href") !== href) {
        cell.replaceChildren(...(href ? [Object.assign(document.createElement("a"), { href, download: "" })] : []));
      }
      setText($("a", cell) ?? cell, text);
    });
  });
}
