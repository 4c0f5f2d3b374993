// The plots of panels/board.py in an element. It needs nothing but the browser.
// `onEvent(kind, value)` hears what is done on them; without it they can only be turned.

const ARRAYS = {u1: Uint8Array, i1: Int8Array, i2: Int16Array, i4: Int32Array, f4: Float32Array, f8: Float64Array}
const INKS = ["paper", "ink", "faint", "rule", "ground", "accent"]
const CELL_GAP = 6, POINTER_DELAY = 60, MOST_READINGS = 8

const add = (parent, tag, properties = {}) =>
  parent.appendChild(Object.assign(document.createElement(tag), properties))

const unpacked = (buffer) => {
  const length = new DataView(buffer).getUint32(0, true)
  const text = new TextDecoder().decode(new Uint8Array(buffer, 4, length))
  return JSON.parse(text, (_, value) =>
    value?.array ? new ARRAYS[value.array](buffer, 4 + length + value.at, value.count) : value)
}

const writeCaption = ({caption, canvas, spec}) => {
  caption.replaceChildren()
  add(caption, "b", {textContent: spec.title})
  if (spec.note) add(caption, "span", {className: "note", textContent: spec.note})
  const legend = spec.legend?.length && add(caption, "div", {className: "legend"})
  for (const {label, colour, dashed, dots} of spec.legend ?? []) {
    const entry = add(legend, "span", {className: "key", textContent: label})
    entry.style.setProperty("--colour", INKS.includes(colour) ? `var(--${colour})` : colour)
    entry.dataset.style = dots ? "dots" : dashed ? "dashed" : "solid"
  }
  canvas.ariaLabel = spec.title
}

// Of each of a chart's curves, the point nearest to the pointer.
const chartReading = ({spec, frame}, [column, row]) => {
  const [xName, yName] = spec.axes, [at, height] = frame.valueAt(column, row)
  const written = (name, value) => `${name} = ${numeral(value, 4)}`
  if (spec.readsPlace) return [written(xName, at), written(yName, height)]
  const bars = spec.bars ? [{x: spec.bars.x, y: spec.bars.heights}] : []
  const isGuide = ({x, dashed}) => dashed && x.length === 2
  const curves = (spec.curves ?? []).filter((curve) => !(curve.dots || isGuide(curve)))
  const found = [...bars, ...curves].flatMap(({x, y, label}) => {
    const nearest = x.reduce((best, place, n) => Math.abs(place - at) < Math.abs(x[best] - at) ? n : best, 0)
    const isNear = Math.abs(frame.across(x[nearest]) - column) < frame.width / 10
    return isNear && Number.isFinite(y[nearest]) ? [[label || yName, x[nearest], y[nearest]]] : []
  })
  const values = found.slice(0, MOST_READINGS).map(([name, , value]) => written(name, value))
  return found.length ? [written(xName, found[0][1]), ...values] : []
}

const makeBoard = (element, onEvent = null) => {
  const sheet = add(element, "div", {className: "board"}), plots = new Map(), stale = new Set()
  const tip = add(sheet, "div", {className: "tip", hidden: true})
  const cursor = add(sheet, "div", {className: "cursor", hidden: true})
  const spoken = add(sheet, "div", {className: "spoken", role: "status"})
  let sender, look, layout, pointed, pointerTimer, reading = [], heading = "", time, number = 0, isDue = false

  const readLook = () => {
    const style = getComputedStyle(spoken), em = 0.85 * parseFloat(style.fontSize)
    look = {em, font: `${em}px ${style.fontFamily}`}
    for (const name of INKS) {
      spoken.style.color = `var(--${name})`
      look[name] = style.color
    }
    plots.forEach(repaint)
  }
  const paint = () => {
    isDue = false
    if (!look) return
    for (const plot of stale) paintPlot(plot, look)
    stale.clear()
    writeTip()
    if (time !== undefined) dispatchEvent(new CustomEvent("rdlab-frame", {detail: {t: time}}))
    time = undefined
  }
  const repaint = (plot) => {
    if (plot) stale.add(plot)
    if (!isDue) requestAnimationFrame(paint)
    isDue = true
  }

  const place = () => {
    if (!layout || !sheet.offsetWidth) return
    readLook()
    const {fields, maps, small, aspect} = layout, names = [...fields, ...maps, ...small], em = look.em / 0.85
    const boxesIn = (width) =>
      arranged(fields.length, maps.length, small.length, aspect, width - CELL_GAP, sheet.offsetHeight - CELL_GAP, em)
    const [, top, , height] = boxesIn(sheet.offsetWidth).at(-1)
    const scrolls = top + height > sheet.offsetHeight
    sheet.classList.toggle("scrolls", scrolls)
    const boxes = boxesIn(sheet.clientWidth)
    for (const [name, plot] of plots) {
      const box = boxes[names.indexOf(name)]
      plot.cell.hidden = !box
      if (!box) continue
      const [left, top] = box.map((pixels) => `${Math.round(pixels + CELL_GAP)}px`)
      const [, , width, height] = box.map((pixels) => `${Math.round(pixels - CELL_GAP)}px`)
      Object.assign(plot.cell.style, {left, top, width, height})
      plot.caption.style.minHeight = ""
    }
  }

  const writeTip = () => {
    const plot = pointed?.plot, isOn = plot?.frame && !plot.cell.hidden
    const ownReading = () => (plot.spec.kind === "chart" ? chartReading(plot, pointed.pixel) : [])
    const lines = !isOn ? [] : plot.spec.sampled && onEvent ? reading : ownReading()
    tip.hidden = !lines.length
    cursor.hidden = !(isOn && pointed.byKey)
    if (!isOn) return
    tip.textContent = lines.join("\n")
    const left = plot.cell.offsetLeft + plot.canvas.offsetLeft + pointed.pixel[0]
    const top = plot.cell.offsetTop + plot.canvas.offsetTop + pointed.pixel[1]
    const across = Math.max(Math.min(left + 14, sheet.clientWidth - tip.offsetWidth - 2), 0)
    const above = top - 14 - tip.offsetHeight
    tip.style.translate = `${across}px ${above > sheet.scrollTop ? above : top + 18}px`
    cursor.style.translate = `${left}px ${top}px`
  }
  const point = (plot, pixel, byKey = false) => {
    const wasSampled = pointed?.plot.spec.sampled
    pointed = plot && {plot, pixel, byKey, isNew: true}
    if (!plot) reading = []
    repaint()
    if (!onEvent || pointerTimer || !(wasSampled || plot?.spec.sampled)) return
    pointerTimer = setTimeout(() => {
      pointerTimer = null
      onEvent("point", pointed?.plot.spec.sampled ? pointed.plot.frame.valueAt(...pointed.pixel) : null)
    }, POINTER_DELAY)
  }
  const ownsWheel = () =>
    window === window.top && element.dataset.page === "true" && !sheet.classList.contains("scrolls")
  const board = {repaint, point, send: onEvent, ownsWheel, eye: Turntable.eye()}

  const canvases = new ResizeObserver((entries) => {
    for (const {target, contentRect} of entries) {
      const {plot} = target.parentNode
      plot.size = [contentRect.width, contentRect.height]
      // A caption that comes and goes must not make the picture jump.
      const {caption} = plot, height = `${caption.offsetHeight}px`
      requestAnimationFrame(() => { if (caption.offsetHeight) caption.style.minHeight ||= height })
      repaint(plot)
    }
  })
  const plotNamed = (name, spec) => {
    if (plots.has(name)) return plots.get(name)
    const cell = add(sheet, "figure", {className: `plot ${name}`, hidden: true})
    const caption = add(cell, "figcaption"), canvas = add(cell, "canvas", {role: "img"})
    const plot = (cell.plot = {cell, caption, canvas, spec: {}, size: [0, 0]})
    plots.set(name, plot)
    canvases.observe(canvas)
    followPointer(plot, board)
    if (spec["body.points"]) addTurntable(plot, board)
    if ((onEvent || plot.table) && spec.domain) makeSteerable(plot, board)
    return plot
  }

  const forget = () => {
    for (const {cell, canvas} of plots.values()) {
      canvases.unobserve(canvas)
      cell.remove()
    }
    plots.clear()
    board.eye = Turntable.eye()
    layout = pointed = null
  }

  const take = (buffer) => {
    const message = unpacked(buffer)
    if (message.whole && message.board !== sender) forget()
    sender = message.board ?? sender
    if (!message.whole && message.number !== number + 1) onEvent?.("lost", null)
    number = message.number
    if (sender === undefined) return // until the whole has been sent again
    for (const [name, changes] of Object.entries(message.plots)) {
      const plot = plotNamed(name, changes), {spec, zoomed} = plot
      if (changes.kind) for (const key in spec) if (!(key in changes)) delete spec[key]
      Object.assign(spec, changes)
      if (plot.table) takeBody(plot, changes)
      const slack = zoomed && 1e-6 * (zoomed[0][1] - zoomed[0][0])
      const arrived = (axis) => [spec.x, spec.y][axis].every((end, n) => Math.abs(end - zoomed[axis][n]) <= slack)
      if (zoomed && spec.domain.every((_, axis) => arrived(axis))) plot.zoomed = null
      if (["title", "note", "legend"].some((key) => key in changes)) writeCaption(plot)
      repaint(plot)
    }
    if (message.layout && JSON.stringify(message.layout) !== JSON.stringify(layout)) {
      layout = message.layout
      place()
    }
    if (message.reading) {
      reading = pointed ? message.reading : []
      if (pointed?.byKey && pointed.isNew) spoken.textContent = reading.join(", ")
      if (pointed) pointed.isNew = false
    }
    time = message.t ?? time
    heading = message.heading ?? heading
    repaint()
  }

  // All that is on the board, as one canvas.
  const picture = () => {
    const canvas = document.createElement("canvas"), head = 3 * look.em, scale = 2
    const corner = sheet.getBoundingClientRect(), pen = canvas.getContext("2d")
    Object.assign(canvas, {width: scale * sheet.clientWidth, height: scale * (sheet.scrollHeight + head)})
    pen.fillStyle = look.paper
    pen.fillRect(0, 0, canvas.width, canvas.height)
    pen.scale(scale, scale)
    Object.assign(pen, {fillStyle: look.ink, font: `bold ${look.font}`, textBaseline: "middle"})
    pen.fillText(heading, look.em, head / 2, sheet.clientWidth - 2 * look.em)
    pen.translate(-corner.left, head + sheet.scrollTop - corner.top)
    for (const plot of [...plots.values()].filter(({cell}) => !cell.hidden)) {
      const box = plot.canvas.getBoundingClientRect()
      pen.drawImage(plot.canvas, box.left, box.top, box.width, box.height)
      for (const words of plot.caption.querySelectorAll("b, span")) {
        const {left, top, width, height} = words.getBoundingClientRect()
        const {font, color} = getComputedStyle(words), key = getComputedStyle(words, "::before")
        const indent = words.className === "key" ? 1.3 * look.em : 0
        Object.assign(pen, {fillStyle: key.borderTopColor}).fillRect(left, top + height / 2, 0.8 * indent, 2)
        Object.assign(pen, {font, fillStyle: color})
        pen.fillText(words.textContent, left + indent, top + height / 2, width - indent + 2)
      }
    }
    return canvas
  }

  new ResizeObserver(() => requestAnimationFrame(place)).observe(sheet)
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", readLook)
  addEventListener("rdlab-theme", readLook)
  return {take, picture}
}
