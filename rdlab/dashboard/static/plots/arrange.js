// Where each plot goes. The large ones share a block at the top left; the others lie right of it
// and below it, in whichever way leaves both the field and the smallest of them largest.

const LEAST_SMALL = 9.5, AMPLE_SMALL = 30, SMALL_WEIGHT = 0.95 // the first two in ems
const CHART_ASPECT = 1.3, MARGINS = [8, 5.5] // ems of a map's cell that are not picture
const AXES = 4 // ems of height that a field needs beyond a map without axes
const SHARES = Array.from({length: 21}, (_, number) => 0.3 + 0.025 * number)

// The number of columns that makes `count` cells largest by this measure, and that size.
const bestColumns = (count, width, height, measure) => {
  let best = {columns: 1, size: count ? -1 : Infinity}
  for (let columns = 1; columns <= count; columns++) {
    const size = measure(width / columns, height / Math.ceil(count / columns))
    if (size > best.size) best = {columns, size}
  }
  return best
}

// Boxes [left, top, width, height]. Those of a short last row are wider.
const tiled = (count, columns, [left, top, width, height]) => {
  const rows = Math.ceil(count / columns)
  return Array.from({length: count}, (_, number) => {
    const row = Math.floor(number / columns), inRow = Math.min(columns, count - row * columns)
    const [wide, high] = [width / inRow, height / rows]
    return [left + (number % columns) * wide, top + row * high, wide, high]
  })
}

// Boxes for the fields, the maps that are as wide as they, and the small plots. They reach below
// `height` only if they must.
const arranged = (fields, maps, small, aspect, width, height, em) => {
  const large = fields + maps
  const picture = (wide, high) =>
    Math.max(Math.min(wide - MARGINS[0] * em, (high - MARGINS[1] * em) * aspect), 0)
  const chart = (wide, high) => Math.min(wide / CHART_ASPECT, high, AMPLE_SMALL * em)
  const block = (wide, high) => {
    const {columns} = bestColumns(large, wide, high, picture)
    if (columns > 1 || !maps) return tiled(large, columns, [0, 0, wide, high])
    const forMaps = maps * (high - fields * AXES * em) / large
    const forFields = high - forMaps
    return [...tiled(fields, 1, [0, 0, wide, forFields]), ...tiled(maps, 1, [0, forFields, wide, forMaps])]
  }
  if (!small) return block(width, height)

  let best = {score: 0}
  for (let beside = 0; beside <= small; beside++)
    for (const wide of beside ? SHARES.map((share) => share * width) : [width])
      for (const high of beside < small ? SHARES.map((share) => share * height) : [height]) {
        const right = bestColumns(beside, width - wide, high, chart)
        const below = bestColumns(small - beside, width, height - high, chart)
        const least = Math.min(right.size, below.size)
        const score = bestColumns(large, wide, high, picture).size * least ** SMALL_WEIGHT
        if (least >= LEAST_SMALL * em && score > best.score)
          best = {score, beside, wide, high, right, below}
      }
  const {score, beside, wide, high, right, below} = best
  if (score && width > 45 * em)
    return [
      ...block(wide, high),
      ...tiled(beside, right.columns, [wide, 0, width - wide, high]),
      ...tiled(small - beside, below.columns, [0, high, width, height - high]),
    ]

  // The next row peeps out, to show that there is more to scroll to.
  const top = Math.max(Math.min(0.75 * height, fields * (width / aspect + MARGINS[1] * em)), 14 * em)
  const columns = Math.max(Math.floor(width / (21 * em)), 1)
  const rest = Math.ceil((maps + small) / columns) * 17 * em
  return [
    ...tiled(fields, bestColumns(fields, width, top, picture).columns, [0, 0, width, top]),
    ...tiled(maps + small, columns, [0, top, width, rest]),
  ]
}
