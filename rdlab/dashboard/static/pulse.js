// shown: answer (a count), rest (milliseconds between questions; null if nothing is expected),
// page (false in a notebook), visit (the last that the server has heard of)
const PATIENCE = 3000, PATIENCE_AFTER_CLICK = 600
let asked = 0, askedAt = 0, visits = data.sent.visits ?? 0, opened = "", answered = null, painted = false, timer

const ask = () => {
  askedAt = performance.now()
  data.sent = {asked: ++asked, visits, opened, width: page.offsetWidth, height: page.offsetHeight}
  askAfter(PATIENCE)
}
// A hidden tab gets no animation frames, and so costs the server no pictures.
const askAfter = (delay) => {
  clearTimeout(timer)
  timer = setTimeout(() => {
    if (root.isConnected) painted && !document.hidden ? ask() : requestAnimationFrame(ask)
  }, delay)
}
const visit = () => {
  opened = data.shown.page ? location.hash || location.search : ""
  page.visits = ++visits
  ask()
}

state.show = () => {
  const {answer, rest, visit: heard} = data.shown
  if (heard === visits) opened = ""
  if (answer !== answered && asked) {
    answered = answer
    const delay = askedAt + rest - performance.now()
    // A served page never quite stops: Panel can hold a message back until it has another to send.
    if (rest === null) data.shown.page ? askAfter(PATIENCE) : clearTimeout(timer)
    else if (painted && delay <= 0) queueMicrotask(ask) // the server draws while this one is painted
    else askAfter(delay)
    painted = false
    requestAnimationFrame(() => { painted = true })
  }
}
if (data.shown.page) {
  window.addEventListener("hashchange", visit)
  window.addEventListener("click", () => { if (asked) askAfter(PATIENCE_AFTER_CLICK) })
  view.model.document.on_event("connection_lost", () => {
    clearTimeout(timer)
    root.textContent = "The connection to the server is lost. Reload: the address holds your problem."
  })
}
setTimeout(visit)
