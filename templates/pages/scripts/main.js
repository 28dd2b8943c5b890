// Sets up every view of a page.

async function start() {
  labelCells();
  listenToCopyButtons();
  const scene = JSON.parse(document.getElementById("scene").textContent);
  const meshes = await Promise.all(scene.meshes.map(unpackMesh)), plates = new Map();
  for (const element of document.querySelectorAll("[data-view]")) {
    const facts = scene.views[element.dataset.view];
    const bodies = await Promise.all(facts.bodies.map(async body =>
      ({ ...body, ...meshes[body.mesh], groups: await unpack(body.groups, Int32Array) })));
    if (facts.layers) plates.set(facts.name, new Plate(element, facts, bodies, scene.tables));
    else if (element.querySelector(".list")) new FaceList(element, new SolidView(element, bodies));
    else new SolidView(element, bodies);
  }
  for (const pair of document.querySelectorAll(".linked")) {
    const linked = [...plates.values()].filter(plate => pair.contains(plate.element));
    if (linked.length) Plate.link(linked);
  }
  listenToPlaces(plates);
}

const ready = start();
