// Copy buttons, and the headings that cells need once a narrow window has turned their rows into cards.

const COPIED_MS = 1500;

// A button copies the code in its `.copyable`. Where the browser forbids that, the code is left selected.
function listenToCopyButtons() {
  for (const button of document.querySelectorAll("button.copy")) {
    const code = button.closest(".copyable").querySelector("code"), label = button.textContent;
    button.addEventListener("click", async () => {
      try {
        await navigator.clipboard.writeText(code.textContent);
        button.textContent = "copied";
      } catch {
        getSelection().selectAllChildren(code);
        button.textContent = document.execCommand("copy") ? "copied" : "press Ctrl+C";
      }
      setTimeout(() => (button.textContent = label), COPIED_MS);
    });
  }
}

function labelCells() {
  for (const table of document.querySelectorAll("table.cards")) {
    const [headings, ...rows] = table.rows;
    for (const row of rows) {
      [...row.cells].forEach((cell, column) => {
        if (!cell.textContent.trim()) cell.classList.add("empty");
        else if (column && cell.colSpan === 1) cell.dataset.heading = headings.cells[column].textContent.trim();
      });
    }
  }
}
