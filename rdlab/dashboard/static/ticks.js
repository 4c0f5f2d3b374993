// Short enough for the plots' fixed borders, yet with the digits that tell neighbours apart.
if (names.length) return names[index] ?? ""
const gap = Math.abs(ticks[1] - ticks[0]), size = Math.abs(tick)
if (size === 0 || size < 1e-6 * gap) return "0"
const value = Number(tick.toPrecision(7))
return size >= 1e-3 && size < 1e5 ? String(value) : value.toExponential().replace("+", "")
