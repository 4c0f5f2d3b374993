// shown: answer (a count), rest (milliseconds between questions; null if nothing is expected),
// page (false in a notebook), fragment and title
const PATIENCE = 3000, PATIENCE_AFTER_CLICK = 600, ADDRESS_DELAY = 300
let asked = 0, askedAt = 0, visits = 0, opened = "", answered = null, painted = false, timer, addressTimer

const ask = () => {
  askedAt = performance.now()
  data.sent = {asked: ++asked, visits, opened, width: view.el.offsetWidth}
  askAfter(PATIENCE)
}
// A hidden tab gets no animation frames, and so costs the server no pictures.
const askAfter = (delay) => {
  clearTimeout(timer)
  timer = setTimeout(() => { if (root.isConnected) requestAnimationFrame(ask) }, delay)
}
const visit = () => {
  clearTimeout(addressTimer)
  opened = data.shown.page ? location.hash || location.search : ""
  visits += 1
  ask()
}

state.show = () => {
  const {answer, rest, page, fragment, title, visit: heard} = data.shown
  if (heard === visits) opened = ""
  if (answer !== answered && asked) {
    answered = answer
    const delay = askedAt + rest - performance.now()
    // A served page never quite stops: Panel can hold a message back until it has another to send.
    if (rest === null) page ? askAfter(PATIENCE) : clearTimeout(timer)
    else if (painted && delay <= 0) queueMicrotask(ask) // the server draws while this one is painted
    else askAfter(delay)
    painted = false
    requestAnimationFrame(() => { painted = true })
  }
  if (page && heard === visits && fragment !== undefined && fragment !== state.fragment) {
    state.fragment = fragment
    document.title = title
    clearTimeout(addressTimer)
    const address = location.pathname + (fragment ? "#" + fragment : "")
    addressTimer = setTimeout(() => history.replaceState(null, "", address), ADDRESS_DELAY)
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
