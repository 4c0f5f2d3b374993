// A student's page. Its messages are described in classroom/feed.py.
const RETRY = 2000, REFUSED = 4000
const LOST = "The connection to the lecturer is lost. Trying again…"
const ENDED = "The class has ended. You can still take a copy."

const part = (id) => document.getElementById(id)
const here = location.origin + location.pathname, watched = makeBoard(part("plots")), words = {}
let trouble = ""
part("plots").firstElementChild.tabIndex = 0 // it scrolls on a phone, and holds no control

const inflated = async (blob) => {
  const stream = blob.stream().pipeThrough(new DecompressionStream("deflate"))
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer())
  for (let n = 1; n < bytes.length; n++) bytes[n] += bytes[n - 1]
  return bytes.buffer
}

const writeNotices = () => {
  const own = trouble || (words.state === "ended" ? ENDED : "")
  const notices = [...(own ? [[trouble ? "error" : "", own]] : []), ...(words.notices ?? [])]
  document.body.classList.toggle("is-stale", Boolean(trouble) || words.state === "starting")
  const key = JSON.stringify(notices), list = part("notices")
  if (list.dataset.key === key) return
  list.dataset.key = key
  list.tabIndex = notices.length ? 0 : -1
  list.replaceChildren()
  for (const [kind, text] of notices) add(list, "div", {className: `notice ${kind}`, textContent: text})
}

const write = (news) => {
  Object.assign(words, news)
  for (const id of ["title", "description", "time"]) if (id in news) part(id).textContent = news[id]
  if (news.title) document.title = `${news.title} · rdlab`
  if (news.error) [part("error").textContent, part("meaning").textContent] = news.error
  if (news.equations) typeset(part("equations"), news.equations)
  if (news.parameters) {
    part("parameters").replaceChildren()
    for (const [label, value] of news.parameters) {
      add(part("parameters"), "dt", {textContent: label})
      add(part("parameters"), "dd", {textContent: value})
    }
  }
  part("state").textContent = [words.end, words.state].filter(Boolean).join(", ")
  Object.assign(part("copy"), {href: `${here}/copy`, hidden: false})
  writeNotices()
}

const take = async (blob) => {
  const buffer = await inflated(blob), length = new DataView(buffer).getUint32(0, true)
  trouble = ""
  write(JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length))))
  if (buffer.byteLength > 4 + length) watched.take(buffer.slice(4 + length))
}

const connect = () => {
  const socket = new WebSocket(`${here.replace(/^http/, "ws")}/socket`)
  let taken = Promise.resolve()
  // A hidden tab gets no animation frames, and so asks for no pictures.
  const answer = () => requestAnimationFrame(() => socket.readyState === WebSocket.OPEN && socket.send(""))
  socket.onmessage = ({data}) => { taken = taken.then(() => take(data)).then(answer, () => socket.close()) }
  socket.onclose = async ({code, reason}) => {
    await taken
    trouble = code === REFUSED ? reason : words.state === "ended" ? "" : LOST
    writeNotices()
    setTimeout(connect, RETRY * (1 + Math.random()))
  }
}
connect()
