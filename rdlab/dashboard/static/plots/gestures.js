// What a mouse, fingers and the keyboard do on a plot.

const DRAG_PIXELS = 5, ZOOM_STEP = 1.6, DEEPEST_ZOOM = 1e4, KEY_STEP = 0.025
const ZOOM_DELAY = 150, ZOOM_PATIENCE = 4000
const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}
const KEYS_HELP = "Arrows move a cursor and Enter clicks. Shift with arrows drags. " +
  "Plus and minus zoom, and 0 shows the whole."

const pixelOf = (plot, event) => {
  const box = plot.canvas.getBoundingClientRect()
  return [event.clientX - box.left, event.clientY - box.top]
}
const middleOf = ({left, top, width, height}) => [left + width / 2, top + height / 2]
const isInside = (frame, [column, row]) =>
  frame && frame.left <= column && column <= frame.right && frame.top <= row && row <= frame.bottom
const isOnDomain = (frame, pixel) => isInside(frame, pixel) && frame.valueAt(...pixel) !== null

// The old picture is stretched at once, until the server has sampled the new window.
const zoomer = (plot, board) => {
  let timer
  const show = (ranges) => {
    plot.zoomed = ranges
    board.repaint(plot)
  }
  return (factor, from = middleOf(plot.frame), to = from) => {
    const {frame, spec} = plot, held = frame.valueAt(...from)
    const shares = [(to[0] - frame.left) / frame.width, (frame.bottom - to[1]) / frame.height]
    const ranges = [...(plot.zoomed ?? [spec.x, spec.y])]
    spec.domain.forEach(([least, most], axis) => {
      const whole = most - least, wanted = (ranges[axis][1] - ranges[axis][0]) / factor
      const span = Math.min(Math.max(wanted, whole / DEEPEST_ZOOM), whole)
      const low = Math.min(Math.max(held[axis] - shares[axis] * span, least), most - span)
      ranges[axis] = [low, low + span]
    })
    show(ranges)
    clearTimeout(timer)
    timer = setTimeout(() => {
      board.send("zoom", ranges.slice(0, spec.domain.length))
      timer = setTimeout(() => show(null), ZOOM_PATIENCE)
    }, ZOOM_DELAY)
  }
}

const followPointer = (plot, board) => {
  const hover = (event) => {
    const pixel = pixelOf(plot, event)
    board.point(isOnDomain(plot.frame, pixel) ? plot : null, pixel)
  }
  plot.canvas.addEventListener("pointermove", hover)
  plot.canvas.addEventListener("pointerdown", hover)
  plot.canvas.addEventListener("pointerleave", (event) => {
    if (event.pointerType !== "touch") board.point(null) // a finger would hide what it asks for
  })
}

const followDrags = (plot, board, zoom) => {
  const {canvas} = plot, fingers = new Map()
  let place = null // the last one, since a stroke may run off a body
  const send = (kind, pixel) => {
    place = plot.frame.valueAt(...pixel) ?? (kind === "tap" ? null : place)
    if (place) board.send?.(kind, place)
  }
  // Shift makes a drag move a map. On a body it swaps turning and drawing.
  const moves = ({shiftKey}) => plot.table
    ? !board.send || !isOnDomain(plot.frame, start) || shiftKey !== plot.spec.dragMoves
    : shiftKey || plot.spec.dragMoves
  let start = null, drag = null // "draw", "move" or "pinch"
  const spread = () => {
    const [one, other] = [...fingers.values()]
    const middle = [(one[0] + other[0]) / 2, (one[1] + other[1]) / 2]
    return [Math.hypot(one[0] - other[0], one[1] - other[1]) || 1, middle]
  }
  canvas.addEventListener("pointerdown", (event) => {
    const pixel = pixelOf(plot, event)
    if (event.button || !isInside(plot.frame, pixel)) return
    canvas.setPointerCapture(event.pointerId)
    fingers.set(event.pointerId, pixel)
    if (drag === "draw") send("panend", [...fingers.values()][0])
    ;[start, drag] = [pixel, fingers.size > 1 ? "pinch" : null]
  })
  canvas.addEventListener("pointermove", (event) => {
    const before = fingers.get(event.pointerId), pixel = pixelOf(plot, event)
    if (!before) return
    const old = fingers.size > 1 && spread()
    fingers.set(event.pointerId, pixel)
    if (old) return zoom(spread()[0] / old[0], old[1], spread()[1])
    if (!drag && Math.hypot(pixel[0] - start[0], pixel[1] - start[1]) > DRAG_PIXELS) {
      drag = moves(event) ? "move" : "draw"
      if (drag === "draw") send("panstart", start)
    }
    if (drag === "move") zoom(1, before, pixel)
    if (drag === "draw") send("pan", pixel)
  })
  const lift = (event) => {
    const pixel = fingers.get(event.pointerId)
    if (!fingers.delete(event.pointerId) || fingers.size) return
    if (drag === "draw") send("panend", pixel)
    if (!drag && event.type === "pointerup") send("tap", pixel)
    drag = null
  }
  canvas.addEventListener("pointerup", lift)
  canvas.addEventListener("pointercancel", lift)
  canvas.addEventListener("wheel", (event) => {
    const pixel = pixelOf(plot, event), isMeant = event.ctrlKey || canvas.matches(":focus")
    if (!isInside(plot.frame, pixel) || !(isMeant || board.ownsWheel())) return
    event.preventDefault()
    const notches = Math.max(-1, Math.min(1, event.deltaY / (event.deltaMode ? 3 : 100)))
    zoom(ZOOM_STEP ** -notches, pixel)
  }, {passive: false})
}

const followKeys = (plot, board, zoom) => {
  let shares = [0.5, 0.5], isDrawing = false // of the frame, from its top left
  const pixel = () => {
    const {left, top, width, height} = plot.frame
    return [left + shares[0] * width, top + shares[1] * height]
  }
  const send = (kind) => board.send?.(kind, plot.frame.valueAt(...pixel()))
  const move = (arrow, isDrag) => {
    if (isDrag && !isDrawing) send("panstart")
    const wanted = shares.map((share, axis) => share + KEY_STEP * arrow[axis])
    shares = wanted
    const beyond = pixel()
    shares = wanted.map((share) => Math.min(Math.max(share, KEY_STEP / 2), 1 - KEY_STEP / 2))
    if (wanted.some((share, axis) => share !== shares[axis])) zoom(1, beyond, pixel())
    if ((isDrawing = isDrag)) send("pan")
  }
  const finish = () => {
    if (isDrawing) send("panend")
    isDrawing = false
  }
  plot.canvas.addEventListener("keydown", (event) => {
    const factor = {"+": ZOOM_STEP, "=": ZOOM_STEP, "-": 1 / ZOOM_STEP, 0: 1 / DEEPEST_ZOOM}[event.key]
    if (!plot.frame || event.ctrlKey || event.metaKey || event.altKey) return
    const arrow = ARROWS[event.key], stride = plot.frame.width * KEY_DEGREES / DEGREES_ACROSS
    if (arrow && plot.table && !event.shiftKey) zoom(1, [0, 0], arrow.map((way) => way * stride))
    else if (arrow) move(arrow, event.shiftKey && !plot.table)
    else if (factor) zoom(factor, pixel())
    else if (event.key === "Enter" || event.key === " ") send("tap")
    else return
    event.preventDefault()
    event.stopPropagation()
    board.point(plot, pixel(), true)
  })
  plot.canvas.addEventListener("keyup", (event) => { if (event.key === "Shift") finish() })
  plot.canvas.addEventListener("blur", () => {
    finish()
    board.point(null)
  })
}

const makeSteerable = (plot, board) => {
  const zoom = (plot.table ? turner : zoomer)(plot, board), buttons = add(plot.cell, "div", {className: "zoom"})
  const ariaDescription = plot.table ? TURNING_HELP : KEYS_HELP
  Object.assign(plot.canvas, {tabIndex: 0, role: "application", ariaDescription})
  plot.cell.classList.add("steerable")
  followDrags(plot, board, zoom)
  followKeys(plot, board, zoom)
  for (const [textContent, ariaLabel, factor] of [
    ["+", "Zoom in", ZOOM_STEP],
    ["−", "Zoom out", 1 / ZOOM_STEP],
    ["□", "Show the whole", 1 / DEEPEST_ZOOM],
  ])
    add(buttons, "button", {textContent, ariaLabel, title: ariaLabel, onclick: () => zoom(factor)})
}
