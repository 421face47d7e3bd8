// Adds a close-up beside folium's map of the city. Returns the function that draws on both.
function forecastMaps(city, tiles) {
  const pane = document.createElement("div");
  const frame = pane.appendChild(document.createElement("div"));
  frame.id = "close-up";
  document.getElementById("parent").appendChild(pane);
  const closeUp = L.map(frame, {zoomSnap: 0.25, zoomControl: false});
  closeUp.attributionControl.setPrefix(false);
  closeUp.setView(city.getCenter(), 16);

  function furnish(map) {
    map.setMaxZoom(19); // with no tiles to limit it, a frame of no size would zoom in endlessly
    if (tiles) L.tileLayer(tiles.url, {attribution: tiles.credit, maxZoom: 19}).addTo(map);
    L.control.scale({imperial: false}).addTo(map);
    const caption = L.DomUtil.create("div", "caption");
    Object.assign(L.control({position: "topright"}), {onAdd: () => caption}).addTo(map);
    // The wheel belongs to the page until the map has been chosen.
    map.scrollWheelZoom.disable();
    map.on("focus", () => map.scrollWheelZoom.enable());
    map.on("mouseout", () => map.scrollWheelZoom.disable());
    map.on("click", report);
    return {map, caption, layers: []};
  }

  // streamlit-folium would wait 250 ms, and would not hear the close-up.
  function report({latlng, originalEvent}) {
    if (originalEvent.detail > 1) return;
    const {lat, lng} = latlng.wrap();
    const message = {type: "streamlit:setComponentValue", value: {lat, lon: lng, at: Date.now()}};
    parent.postMessage({isStreamlitMessage: true, dataType: "json", ...message}, "*");
  }

  function build(shapes) {
    const group = L.layerGroup();
    for (const {kind, places, style, tooltip} of shapes) {
      for (const place of places) {
        const shape = L[kind](place, {interactive: !!tooltip, ...style});
        if (tooltip) shape.bindTooltip(tooltip, {sticky: true});
        group.addLayer(shape);
      }
    }
    return group;
  }

  // Layers lie in order, so those below the first that changed can stay as they are.
  function redraw(view, {caption, layers}) {
    view.caption.textContent = caption;
    const texts = layers.map(shapes => JSON.stringify(shapes));
    let kept = 0;
    while (kept < texts.length && view.layers[kept]?.text === texts[kept]) kept++;
    for (const {group} of view.layers.splice(kept)) group.remove();
    for (let n = kept; n < texts.length; n++)
      view.layers.push({text: texts[n], group: build(layers[n]).addTo(view.map)});
  }

  // On the side away from the spot and the nearest first, leaving out any that would cover another.
  function placeLabels() {
    shownLabels.clearLayers();
    const taken = [];
    for (const [place, text] of labels) {
      const at = closeUp.latLngToContainerPoint(place);
      if (taken.some(other => Math.abs(other.x - at.x) < 44 && Math.abs(other.y - at.y) < 16))
        continue;
      taken.push(at);
      const west = place[1] < (wanted.closeUp[0][1] + wanted.closeUp[1][1]) / 2;
      const side = {direction: west ? "left" : "right", offset: [west ? -3 : 3, 0]};
      const look = {permanent: true, className: "label", ...side};
      shownLabels.addLayer(L.tooltip(place, {...look, content: text, opacity: 1}));
    }
  }

  const views = {city: furnish(city), closeUp: furnish(closeUp)};
  const shownLabels = L.layerGroup().addTo(closeUp);
  let labels = [], wanted = {}, credit;
  closeUp.doubleClickZoom.disable();
  closeUp.on("zoomend", placeLabels);
  city.attributionControl.setPrefix(false);

  function fit(name, bounds) {
    if (`${bounds}` === `${wanted[name]}`) return;
    wanted[name] = bounds;
    views[name].map.invalidateSize().fitBounds(bounds, {animate: false, padding: [6, 6]});
  }

  // The frame gets its size, and Leaflet its style sheet, only after the first drawing.
  new ResizeObserver(() => {
    const before = wanted;
    wanted = {};
    for (const name in before) fit(name, before[name]);
  }).observe(frame);

  return scene => {
    for (const name in views) {
      fit(name, scene[name].bounds);
      redraw(views[name], scene[name]);
    }
    labels = scene.closeUp.labels;
    placeLabels();
    // Streets and tiles often come from one source, which is named once.
    const ofTiles = new DOMParser().parseFromString(tiles?.credit ?? "", "text/html");
    const earlier = credit;
    credit = ofTiles.body.textContent === scene.credit ? "" : scene.credit;
    for (const map of [city, closeUp])
      map.attributionControl.removeAttribution(earlier).addAttribution(credit);
  };
}
