// shown: label, value, low, high, step, log, lazy (send only on release), bare (no box), seen
let count = data.sent.count ?? 0
const place = (value) => (data.shown.log ? Math.log10(value) : value)
const brief = (value) => String(Number(value.toPrecision(6)))
const atTrack = () =>
  data.shown.log ? Number((10 ** track.valueAsNumber).toPrecision(3)) : track.valueAsNumber
const send = (value) => { data.sent = {value, count: ++count} }
const fill = () => {
  const share = (track.valueAsNumber - track.min) / (track.max - track.min)
  track.ariaValueText = box.value // a logarithmic track's own value is an exponent
  track.style.setProperty("--filled", 100 * share + "%")
}

state.show = () => {
  const {label, value, low, high, step, lazy, bare, seen} = data.shown
  if (label === undefined) return
  caption.textContent = label
  root.className = "slider" + (lazy ? " restarts" : "") + (bare ? " bare" : "")
  box.setAttribute("aria-label", label + ": value")
  track.setAttribute("aria-label", label)
  if (seen < count || state.held) return
  Object.assign(track, {min: place(low), max: place(high), step})
  track.value = place(value)
  box.value = brief(value)
  fill()
}
track.onpointerdown = () => { state.held = true }
track.onpointerup = track.onpointercancel = () => {
  state.held = false
  setTimeout(state.show) // after onchange, to take up what came while it was held
}
track.oninput = () => {
  box.value = brief(atTrack())
  fill()
  if (!data.shown.lazy) send(atTrack())
}
track.onchange = () => send(atTrack())
box.onchange = () => {
  const value = Number(box.value.replace(",", "."))
  if (box.value.trim() && Number.isFinite(value)) send(value)
  else state.show()
}
