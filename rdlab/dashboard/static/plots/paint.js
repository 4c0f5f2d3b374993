// One plot on its canvas. `spec` is what panels/figures.py describes.

const MOST_PIXEL_RATIO = 2, BAR = 0.9, STEADY_MARGIN = 6

const paintCurves = (pen, frame, curves, look) => {
  for (const {x, y, colour, dashed, width, dots, halo} of curves) {
    pen.beginPath()
    for (let number = 0, isDown = false; number < x.length; number++) {
      const column = frame.across(x[number]), row = frame.down(y[number])
      const isKnown = Number.isFinite(column + row)
      const isAlone = !isDown && !Number.isFinite(x[number + 1] + y[number + 1])
      if (isKnown && (dots || isAlone)) {
        const radius = dots ? width : width / 2
        pen.moveTo(column + radius, row)
        pen.arc(column, row, radius, 0, 2 * Math.PI)
      } else if (isKnown) isDown ? pen.lineTo(column, row) : pen.moveTo(column, row)
      isDown = isKnown
    }
    pen.setLineDash(dashed ? [6, 4] : [])
    if (halo) Object.assign(pen, {strokeStyle: look[halo] ?? halo, lineWidth: width + 1.5}).stroke()
    pen.strokeStyle = pen.fillStyle = look[colour] ?? colour
    pen.lineWidth = width
    dots ? pen.fill() : pen.stroke()
  }
  pen.setLineDash([])
}

const paintBars = (pen, frame, {x, heights, fills}, look) => {
  Object.assign(pen, {strokeStyle: look.faint, lineWidth: 1})
  x.forEach((middle, number) => {
    const left = frame.across(middle - 0.42), top = frame.down(heights[number])
    const box = [left, top, frame.across(middle + 0.42) - left, frame.down(0) - top]
    pen.fillStyle = fills[number]
    pen.fillRect(...box)
    pen.strokeRect(...box)
  })
}

// Bytes as the colours of a palette, on a canvas of their own size. Row 0 is at the bottom.
const coloured = (canvas, bytes, columns, palette) => {
  const rows = bytes.length / columns, pen = canvas.getContext("2d")
  if (canvas.width !== columns || canvas.height !== rows)
    Object.assign(canvas, {width: columns, height: rows})
  const image = pen.createImageData(columns, rows), pixels = new Uint32Array(image.data.buffer)
  const colours = new Uint32Array(palette.buffer, palette.byteOffset, palette.length / 4)
  for (let row = 0; row < rows; row++) {
    const from = row * columns, to = (rows - 1 - row) * columns
    for (let column = 0; column < columns; column++) pixels[to + column] = colours[bytes[from + column]]
  }
  pen.putImageData(image, 0, 0)
  return canvas
}

const barTicks = ({limits, log, names}, length, room) => {
  if (!names.length) return ticksOf(limits, log, length, room)
  const every = Math.ceil(Math.max(...names.map(room)) / (length / names.length))
  return names.map((name, number) => [number, name]).filter(([number]) => number % every === 0)
}

const paintColourBar = (pen, frame, bar, isBelow, offset, look, canvasWidth) => {
  const {em} = look, length = isBelow ? frame.width : frame.height, thickness = BAR * em
  const scale = frameOf(0, 0, 1, 1, [0, 1], bar.limits, bar.log)
  const ramp = isBelow
    ? pen.createLinearGradient(frame.left, 0, frame.right, 0)
    : pen.createLinearGradient(0, frame.bottom, 0, frame.top)
  const count = bar.colours.length
  bar.colours.forEach((colour, number) => {
    const stops = bar.names.length ? [number / count, (number + 1) / count] : [number / (count - 1)]
    for (const stop of stops) ramp.addColorStop(stop, colour)
  })
  pen.fillStyle = ramp
  if (isBelow) pen.fillRect(frame.left, frame.bottom + offset, length, thickness)
  else pen.fillRect(frame.right + offset, frame.top, thickness, length)
  Object.assign(pen, {fillStyle: look.faint, textAlign: "left"})
  const upright = () => (bar.names.length || length < 18 * em ? 1.25 : 3) * em
  const room = isBelow ? (text) => 1.5 * pen.measureText(text).width + em : upright
  for (const [value, text] of barTicks(bar, length, room)) {
    const share = 1 - scale.down(value), beyond = offset + thickness + GAP
    if (isBelow)
      writeCentred(pen, text, frame.left + share * length, frame.bottom + beyond + em / 2, canvasWidth)
    else pen.fillText(text, frame.right + beyond, frame.bottom - share * length)
  }
}

// The largest frame that leaves room for the lettering. A map keeps the domain's proportions.
const fittedFrame = (pen, spec, [x, y], width, height, em, isBarBelow) => {
  const steady = (pixels) => STEADY_MARGIN * Math.ceil(pixels / STEADY_MARGIN)
  const fit = (tall) => {
    const labels = widest(pen, upTicks(spec, y, tall, em))
    const left = spec.axes ? steady(labels + TICK + 2 * GAP + 1.3 * em) : GAP, top = 0.7 * em
    let right = spec.axes ? em : GAP, bottom = spec.axes ? TICK + 2.5 * em : 0.7 * em
    if (spec.bar && isBarBelow) bottom += (BAR + 1.3) * em + GAP
    else if (spec.bar)
      right = steady(widest(pen, barTicks(spec.bar, tall, () => em)) + (BAR + 0.6) * em + 2 * GAP)
    const room = [width - left - right, height - top - bottom].map((side) => Math.max(side, 1))
    const wide = spec.aspect ? Math.min(room[0], room[1] * spec.aspect) : room[0]
    const high = spec.aspect ? wide / spec.aspect : room[1]
    const corner = [left + (room[0] - wide) / 2, top + (room[1] - high) / 2]
    return frameOf(...[...corner, wide, high].map(Math.round), x, y, spec.log)
  }
  return fit(fit(height - 3 * em).height) // the ticks depend on the height, and the margins on them
}

const paintPlot = (plot, look) => {
  const {canvas, spec, size: [width, height]} = plot, pen = canvas.getContext("2d", {alpha: false})
  if (!width || !height) return
  const ratio = Math.min(devicePixelRatio, MOST_PIXEL_RATIO)
  const [columns, rows] = [width, height].map((side) => Math.round(side * ratio))
  if (canvas.width !== columns || canvas.height !== rows)
    Object.assign(canvas, {width: columns, height: rows})
  pen.setTransform(ratio, 0, 0, ratio, 0, 0)
  Object.assign(pen, {fillStyle: look.paper, font: look.font, textBaseline: "middle", lineJoin: "round"})
  pen.fillRect(0, 0, width + 1, height + 1)
  plot.frame = null
  if (!spec.x) return
  const ranges = plot.zoomed ?? [spec.x, spec.y]
  const [beside, below] = [false, true].map((isBarBelow) =>
    fittedFrame(pen, spec, ranges, width, height, look.em, isBarBelow))
  const isBarBelow = Boolean(spec.aspect) && below.width > 1.04 * beside.width
  const frame = (plot.frame = isBarBelow ? below : beside)
  if (spec.axes) paintAxes(pen, frame, spec, look, width)
  if (spec.bar) {
    const offset = 0.6 * look.em + (isBarBelow && spec.axes ? 2.2 * look.em : 0)
    paintColourBar(pen, frame, spec.bar, isBarBelow, offset, look, width)
  }

  pen.save()
  pen.beginPath()
  pen.rect(frame.left, frame.top, frame.width, frame.height)
  pen.clip()
  if (spec.image) {
    plot.bitmap ??= document.createElement("canvas")
    const left = frame.across(spec.x[0]), top = frame.down(spec.y[1])
    const sides = [frame.across(spec.x[1]) - left, frame.down(spec.y[0]) - top]
    pen.drawImage(coloured(plot.bitmap, spec.image, spec.columns, spec.palette), left, top, ...sides)
  }
  if (plot.table) paintBody(pen, frame, plot)
  if (spec.bars) paintBars(pen, frame, spec.bars, look)
  paintCurves(pen, frame, [...(spec.backdrop ?? []), ...(spec.curves ?? []), ...(spec.marks ?? [])], look)
  pen.restore()
}
