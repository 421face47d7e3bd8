// deck.gl drops a click if 250 ms pass between handling the press and the release, or if the
// pointer slips by two pixels. It redraws the map on the press, so on a slow or busy computer even
// a quick click is dropped. Streamlit does not pass on the options that would relax this, so a
// release close to its press is handed to the map as if it had come at once, and in the same spot.
(() => {
  if (window.dbafsSteadyClicks) return;
  window.dbafsSteadyClicks = true;

  const SLIP_PX = 5;
  let press = null;

  const onMap = (event) => event.target.closest?.("[data-testid=stDeckGlJsonChart]");
  const slipped = (event) =>
    Math.hypot(event.clientX - press.clientX, event.clientY - press.clientY) > SLIP_PX;
  const listen = (type, handler) => window.addEventListener(type, handler, { capture: true });

  listen("pointerdown", (event) => {
    const { clientX, clientY, pointerId, pointerType, isPrimary, button } = event;
    press = null; // a second finger makes it a pinch
    if (isPrimary && button === 0 && onMap(event)) {
      press = { clientX, clientY, pointerId, pointerType, isPrimary, time: Date.now() };
    }
  });

  listen("pointermove", (event) => {
    if (event.pointerId !== press?.pointerId) return;
    if (slipped(event)) press = null;
    else event.stopImmediatePropagation();
  });

  listen("pointercancel", () => (press = null));

  listen("pointerup", (event) => {
    if (event.pointerId !== press?.pointerId) return;
    const { time, ...spot } = press;
    const wasDrag = slipped(event);
    press = null;
    if (wasDrag) return;
    event.stopImmediatePropagation();
    const clock = Date.now;
    Date.now = () => time;
    try {
      event.target.dispatchEvent(new PointerEvent("pointerup", { ...spot, bubbles: true }));
    } finally {
      Date.now = clock;
    }
  });
})();
