// The boxes were sized without a font, so a line of wide letters is narrowed to fit.
for (const line of document.querySelectorAll(".diagram text")) {
  const most = line.parentNode.querySelector("rect").width.baseVal.value - 4;
  if (line.getComputedTextLength() <= most) continue;
  line.setAttribute("textLength", most);
  line.setAttribute("lengthAdjust", "spacingAndGlyphs");
}
for (const player of document.querySelectorAll(".player")) {
  const {times, waiting, busy} = JSON.parse(player.querySelector("script").textContent);
  const [button, slider, clock] = player.children;
  const boxes = player.parentNode.querySelectorAll(".replayed");
  const longest = waiting.flat().reduce((a, b) => Math.max(a, b), 1);
  let timer = null;
  function show() {
    const at = slider.valueAsNumber;
    clock.textContent = times[at];
    boxes.forEach((box, step) => {
      const width = box.querySelector("rect").width.baseVal.value - 2;
      box.querySelector(".queue").setAttribute("width", width * waiting[step][at] / longest);
      box.lastElementChild.textContent = `${waiting[step][at]} waiting, ${busy[step][at]} in progress`;
    });
  }
  function advance() {
    slider.value = (slider.valueAsNumber + 1) % times.length;
    show();
  }
  button.onclick = () => {
    timer = timer ? clearInterval(timer) : setInterval(advance, 150);
    button.textContent = timer ? "Stop" : "Play";
  };
  slider.oninput = show;
  show();
}
