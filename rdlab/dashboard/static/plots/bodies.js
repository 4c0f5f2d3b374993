// A plot of a surface or a solid: a `Turntable` draws it off the screen, for the plot's own canvas.

const BODY = "body.", REST_DELAY = 300, DEGREES_ACROSS = 200, KEY_DEGREES = 10
const TURNING_HELP = "Arrows turn it. Shift with arrows moves a cursor, and Enter clicks. " +
  "Plus and minus zoom, and 0 sets it back."

// All the bodies of a board share its `eye`, and so turn together.
const addTurntable = (plot, board) => {
  const table = (plot.table = new Turntable(document.createElement("canvas"), board.eye))
  table.repaint = () => {
    plot.isAtRest = false
    board.repaint(plot)
    clearTimeout(table.later)
    table.later = setTimeout(() => {
      plot.isAtRest = true
      board.repaint(plot)
    }, REST_DELAY)
  }
}

const takeBody = ({table}, changes) => {
  const own = Object.entries(changes).filter(([key]) => key.startsWith(BODY))
  // A link, or the lecturer, may have turned it. An echo of our own turning is no news.
  const {eye} = table, isNews = changes.turned && String(changes.turned) !== eye.lastTold
  if (isNews && !eye.isOurs) {
    Object.assign(eye, {angles: changes.turned, lastTold: String(changes.turned)})
    table.turn(0, 0)
  }
  table.show(Object.fromEntries(own.map(([key, value]) => [key.slice(BODY.length), value])))
}

const paintBody = (pen, frame, {table, isAtRest}) => {
  table.size = [frame.width, frame.height]
  table.paint(isAtRest ? 2 : 1)
  pen.drawImage(table.canvas, frame.left, frame.top, frame.width, frame.height)
  frame.valueAt = (column, row) =>
    table.pointAt((column - frame.left) / frame.width, (row - frame.top) / frame.height)
}

// In the place of a map's `zoomer`: what would move a map turns a body.
const turner = (plot, board) => {
  let timer
  return (factor, from = [0, 0], to = from) => {
    const {table, frame} = plot, degrees = DEGREES_ACROSS / frame.width
    if (factor === 1 / DEEPEST_ZOOM) table.reset()
    else table.turn(degrees * (to[0] - from[0]), degrees * (to[1] - from[1]), factor)
    if (!board.send) return
    table.eye.isOurs = true
    clearTimeout(timer)
    timer = setTimeout(() => board.send("turn", table.eye.angles), REST_DELAY)
  }
}
