// Round ticks, as many as have room, and the frame that they surround.

const TICK = 3, GAP = 3

// Short, yet with the digits that tell neighbours apart.
const numeral = (value, digits = 9) => {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded)
  const isPlain = size === 0 || (size >= 1e-3 && size < 1e6)
  return isPlain ? String(rounded) : rounded.toExponential().replace("+", "")
}

// Each is [value, label]. `room` gives the pixels that a label takes along the axis.
const ticksOf = ([low, high], log, length, room) => {
  if (log) [low, high] = [Math.log10(low), Math.log10(high)]
  if (!(high > low) || !Number.isFinite(high - low) || !(length > 0)) return []
  const finest = 10 ** Math.floor(Math.log10((high - low) / 12))
  for (const factor of [1, 2, 5, 10, 20, 50, 100, 200, 500]) {
    const step = finest * factor, first = Math.ceil(low / step - 1e-9)
    const count = Math.floor(high / step + 1e-9) - first + 1
    if ((log && step < 0.99) || count > 9) continue
    const places = Array.from({length: count}, (_, number) => (first + number) * step)
    const ticks = places.map((at) => log ? [10 ** at, numeral(10 ** at, 1)] : [at, numeral(at)])
    const needed = Math.max(0, ...ticks.map(([, label]) => room(label)))
    if (count < 2 || needed <= (length * step) / (high - low)) return ticks
  }
  return []
}

const wholeTicks = (ticks) => ticks.filter(([value]) => Number.isInteger(value))
const widest = (pen, ticks) => Math.max(0, ...ticks.map(([, text]) => pen.measureText(text).width))

// A box of the canvas, and how values map to its pixels and back.
const frameOf = (left, top, width, height, x, y, log) => {
  const up = log ? Math.log10 : (value) => value, [bottom, ceiling] = y.map(up)
  return {
    left, top, width, height, x, y, right: left + width, bottom: top + height,
    across: (value) => left + ((value - x[0]) / (x[1] - x[0])) * width,
    down: (value) => top + ((ceiling - up(value)) / (ceiling - bottom)) * height,
    valueAt: (column, row) => [
      x[0] + ((column - left) / width) * (x[1] - x[0]),
      ceiling - ((row - top) / height) * (ceiling - bottom),
    ],
  }
}

const upTicks = (spec, y, length, em) => {
  const ticks = ticksOf(y, spec.log, length, () => (length > 18 * em ? 3 : 1.5) * em)
  return spec.whole === "y" ? wholeTicks(ticks) : ticks
}

// Centred on `middle`, but never over an end of the canvas.
const writeCentred = (pen, text, middle, y, canvasWidth) => {
  const half = pen.measureText(text).width / 2
  pen.textAlign = "center"
  pen.fillText(text, Math.max(half, Math.min(middle, canvasWidth - half)), y)
}

const paintAxes = (pen, frame, spec, look, canvasWidth) => {
  const {em} = look, [xName, yName] = spec.axes
  const spacing = frame.width > 25 * em ? 3 * em : 1.2 * em
  let along = ticksOf(frame.x, false, frame.width, (text) => pen.measureText(text).width + spacing)
  if (spec.whole === "x") along = wholeTicks(along)
  const up = upTicks(spec, frame.y, frame.height, em), reach = spec.kind === "chart" ? 1 : 0
  Object.assign(pen, {fillStyle: look.faint, strokeStyle: look.ground, lineWidth: 1})
  if (!reach) pen.strokeStyle = look.faint
  pen.beginPath()
  for (const [value, text] of along) {
    const column = Math.round(frame.across(value)) + 0.5
    pen.moveTo(column, frame.bottom + TICK)
    pen.lineTo(column, frame.bottom - reach * frame.height)
    writeCentred(pen, text, column, frame.bottom + TICK + 0.7 * em, canvasWidth)
  }
  pen.textAlign = "right"
  for (const [value, text] of up) {
    const row = Math.round(frame.down(value)) + 0.5
    pen.moveTo(frame.left - TICK, row)
    pen.lineTo(frame.left + reach * frame.width, row)
    pen.fillText(text, frame.left - TICK - GAP, Math.min(row, frame.bottom - 0.3 * em))
  }
  pen.stroke()
  pen.strokeStyle = look.rule
  pen.strokeRect(frame.left - 0.5, frame.top - 0.5, frame.width + 1, frame.height + 1)

  pen.fillStyle = look.ink
  writeCentred(pen, xName, frame.left + frame.width / 2, frame.bottom + TICK + 1.8 * em, canvasWidth)
  if (pen.measureText(yName).width > frame.height + em) return
  pen.save()
  pen.translate(frame.left - TICK - 2 * GAP - widest(pen, up) - 0.6 * em, frame.top + frame.height / 2)
  pen.rotate(-Math.PI / 2)
  pen.fillText(yName, 0, 0)
  pen.restore()
}
