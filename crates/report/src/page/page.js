"use strict";
// A picture is in the page once, and its file is made from that.
for (const link of document.querySelectorAll('a[download$=".svg"]')) {
  const svg = new XMLSerializer().serializeToString(link.closest("figure").querySelector("svg"));
  link.href = `data:image/svg+xml,${encodeURIComponent(svg)}`;
}

// In a notebook's frame, a bare "#section" would lead to the address of the notebook.
for (const link of document.querySelectorAll("nav a")) link.href = new URL(link.getAttribute("href"), location.href);

for (const player of document.querySelectorAll(".player")) {
  const [button, slider, label] = player.children;
  const times = JSON.parse(player.dataset.times);
  const places = JSON.parse(player.dataset.places);
  const movers = player.closest("figure").querySelectorAll(".movers circle");
  let timer = null;

  const show = (frame) => {
    slider.value = frame;
    label.value = `t = ${times[frame]}`;
    movers.forEach((mover, index) => {
      mover.setAttribute("cx", places[index][2 * frame] ?? -999);
      mover.setAttribute("cy", places[index][2 * frame + 1] ?? -999);
    });
  };
  const pause = () => {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  };
  const play = () => {
    const step = () => show((slider.valueAsNumber + 1) % times.length);
    timer = setInterval(step, Math.min(400, 10000 / times.length));
    button.textContent = "Pause";
  };
  button.onclick = () => (timer === null ? play() : pause());
  slider.oninput = () => {
    pause();
    show(slider.valueAsNumber);
  };
  addEventListener("beforeprint", () => {
    pause();
    show(times.length - 1);
  });
  show(times.length - 1);
  if (times.length > 1 && !matchMedia("(prefers-reduced-motion: reduce)").matches) play();
}
