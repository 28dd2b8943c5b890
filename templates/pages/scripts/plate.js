// A plate's two views, with their slider and switches. It also shows the places of report/places.py.

const SOLID_SPAN = 90, LAYER_SPAN = 50; // mm that are shown around a place
const HAIR = 1e-4; // mm

class Plate {
  constructor(element, { volume, layers, pictures, marks }, bodies, tables) {
    Object.assign(this, { element, marks, place: null, linked: [this], tops: [], thicknesses: [] });
    for (const { count, thickness_mm: thickness } of layers) {
      for (let k = 0; k < count; k++) {
        this.tops.push((this.tops.at(-1) ?? 0) + thickness);
        this.thicknesses.push(thickness);
      }
    }
    this.solid = new SolidView(element, bodies, volume);
    this.flat = new LayerView(element, bodies, this.solid.bounds, pictures, tables);
    this.slider = element.querySelector("[type=range]");
    this.slider.oninput = () => this.goTo(this.slider.valueAsNumber);
    for (const button of element.querySelectorAll("[data-step]")) {
      button.onclick = () => this.goTo(this.slider.valueAsNumber + Number(button.dataset.step));
    }
    this.switches = Object.fromEntries([...element.querySelectorAll("[type=checkbox]")].map(box => [box.name, box]));
    const has = { supports: bodies.some(body => body.labels.some((label, group) => label.support && body.groups.includes(group))), marks: marks.length };
    for (const [name, box] of Object.entries(this.switches)) {
      box.parentElement.hidden = name in has && !has[name];
      box.onchange = () => this.setSwitch(name, box.checked);
    }
    this.bar = element.querySelector(".shown");
    this.bar.querySelector(".next").onclick = () => this.onNext();
    this.bar.querySelector(".back").onclick = () => (this.clear(), this.onBack());
    element.addEventListener("keydown", event => event.key === "Escape" && this.clear());
    this.update();
  }

  static link(plates) {
    for (const plate of plates) plate.linked = plates;
    for (const view of ["solid", "flat"]) View.link(plates.map(plate => plate[view]));
  }

  // The layer, from 1, that a height lies in.
  layerAt(height) {
    return this.tops.findIndex(top => top >= height - HAIR) + 1 || this.tops.length;
  }

  get middle() {
    const index = this.slider.valueAsNumber - 1;
    return this.tops[index] - this.thicknesses[index] / 2 - HAIR / 10;
  }

  // Linked plates go to the same height, since their layers may differ.
  goTo(layer) {
    this.slider.value = layer;
    for (const plate of this.linked) plate.slider.value = plate.layerAt(this.middle);
    this.setSwitch("cut", true);
  }

  setSwitch(name, isOn) {
    for (const plate of this.linked) {
      plate.switches[name].checked = isOn;
      plate.update();
    }
  }

  update() {
    const number = this.slider.valueAsNumber, top = this.tops[number - 1], thickness = this.thicknesses[number - 1];
    const { supports, marks, cut } = this.switches, shown = marks.checked ? this.marks : [];
    const asked = this.place?.at ? [{ ...this.place, kind: "place" }] : [];
    const isHere = ({ layers, at }) => (layers ? layers[0] <= number && number <= layers[1] : this.layerAt(at[2]) === number);
    this.solid.cut = cut.checked ? top + HAIR : NO_CUT;
    this.solid.marks = [...shown.filter(mark => mark.at[2] <= this.solid.cut + thickness), ...asked];
    this.flat.marks = [...shown.filter(isHere), ...asked];
    this.flat.layer = { index: number - 1, middle: this.middle };
    for (const view of [this.solid, this.flat]) {
      view.showsSupports = supports.checked;
      view.refresh();
    }
    const text = `layer ${number} of ${this.tops.length}: ${thickness} mm, up to ${+top.toFixed(3)} mm`;
    this.element.querySelector("output").value = this.slider.ariaValueText = text;
    const cursor = this.element.querySelector(".cursor");
    if (!cursor) return;
    const [left, right, bottom, roof, most] = cursor.dataset.axes.split(" ").map(Number);
    cursor.setAttribute("d", `M${left} ${bottom + ((roof - bottom) * top) / most}H${right}`);
  }

  // `onNext` leads to the row's next place, if it has several, and `onBack` to the row.
  show(place, text, onNext, onBack) {
    for (const plate of this.linked) plate.clear();
    Object.assign(this, { place, onNext, onBack });
    const { part, requirement, at } = place;
    const isAsked = label => (requirement === undefined ? !label.support : label.requirements?.includes(requirement));
    if (part) this.solid.isLit = (body, label) => body.name === part && isAsked(label);
    if (at) {
      this.goTo(place.layer ?? this.layerAt(at[2]));
      this.solid.frame(at, SOLID_SPAN);
      this.flat.frame(at, LAYER_SPAN);
      const where = `layer ${this.slider.value}, at [${at.map(value => value.toFixed(1)).join(", ")}] mm`;
      this.bar.querySelector("span").textContent = `${text}: ${where}`;
      this.bar.querySelector(".next").hidden = !onNext;
      this.bar.hidden = false;
    }
    this.element.scrollIntoView({ block: "start" });
    this.slider.focus({ preventScroll: true });
  }

  clear() {
    this.place = this.solid.isLit = null;
    this.bar.hidden = true;
    this.update();
  }
}

// Each row with places leads to them in turn. `plates` are by their names.
function listenToPlaces(plates) {
  for (const row of document.querySelectorAll("[data-places]")) {
    const places = JSON.parse(row.dataset.places), count = places.length;
    const show = index => {
      const text = row.dataset.text + (count > 1 ? ` (${index + 1} of ${count})` : "");
      const onNext = count > 1 ? () => show((index + 1) % count) : null;
      plates.get(places[index].view).show(places[index], text, onNext, () => row.querySelector("button").focus());
    };
    row.onclick = event => (event.target.closest("button") || getSelection().isCollapsed) && show(0);
  }
}
