// The lists beside a part: its faces, with their filter, and the tolerances that its file embeds.

class FaceList {
  constructor(element, view) {
    this.view = view;
    this.rows = [...element.querySelectorAll("[data-faces]")];
    this.faces = this.rows.filter(row => row.closest(".list"));
    this.featureOf = new Map(this.faces.flatMap(row => this.idsOf(row).map((id, _, ids) => [id, ids[0]])));
    [this.words, this.noun, this.count] = ["input", "select", "output"].map(tag => element.querySelector(`.filter ${tag}`));
    this.words.oninput = this.noun.onchange = () => this.filter();
    for (const row of this.faces) row.querySelector("i").style.background = css(colourOf({ face: this.idsOf(row)[0] }));
    for (const row of this.rows) {
      row.onclick = event => this.pick(row === this.picked && !event.target.closest("button") ? null : row);
      row.addEventListener("keydown", event => this.press(row, event));
    }
    view.onTap = label => {
      this.pick(this.faces.find(row => this.idsOf(row)[0] === label?.face));
      if (this.picked?.hidden) this.clearFilter();
      if (this.picked) this.reveal(this.picked);
    };
    this.filter();
  }

  idsOf(row) {
    return JSON.parse(row.dataset.faces);
  }

  // Every other key is left to the browser.
  press(row, event) {
    if (event.target !== row || event.ctrlKey || event.metaKey || event.altKey) return;
    const shown = this.rows.filter(other => !other.hidden), step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (event.key === "Enter" || event.key === " ") row.click();
    else if (step) shown[shown.indexOf(row) + step]?.focus();
    else return;
    event.preventDefault();
  }

  pick(row) {
    this.picked = row;
    for (const other of this.rows) {
      other.classList.toggle("picked", other === row);
      // Tab goes from row to row, and stops only at the picked row's button.
      other.querySelector("button")?.setAttribute("tabindex", other === row ? 0 : -1);
    }
    const features = new Set(row ? this.idsOf(row).map(id => this.featureOf.get(id)) : []);
    this.view.isLit = features.size ? (_, label) => features.has(label.face) : null;
    this.view.refresh();
  }

  // Scrolls the list, and not the page, so that the view stays where it is.
  reveal(row) {
    const list = row.closest(".list");
    list.scrollTop += row.getBoundingClientRect().top - list.getBoundingClientRect().top - list.clientHeight / 3;
  }

  clearFilter() {
    this.words.value = this.noun.value = "";
    this.filter();
  }

  filter() {
    const words = this.words.value.toLowerCase().split(/\s+/), kept = new Set();
    for (const row of this.faces) {
      const text = row.dataset.words.toLowerCase();
      row.hidden = !words.every(word => text.includes(word)) || !["", row.dataset.noun].includes(this.noun.value);
      if (!row.hidden) kept.add(this.idsOf(row)[0]);
    }
    this.count.value = `${kept.size} of ${this.faces.length}`;
    this.view.isDimmed = (_, label) => "face" in label && !kept.has(label.face);
    this.pick(this.picked?.hidden ? null : this.picked);
  }
}
