// `frame` is a message of the board. shown: served, dimmed
const board = makeBoard(root, tell)
root.dataset.page = String(data.shown.served)
state.take = () => {
  const {frame} = data
  if (frame?.byteLength) board.take(frame.buffer ?? frame)
}
state.show = () => { root.style.opacity = data.shown.dimmed ? 0.15 : 1 }
answer("picture", () => board.picture().toBlob((blob) => offerFile(blob, "rdlab.png")))
state.take()
