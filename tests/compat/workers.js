// Worker threads with shared memory and messages, beside jobs on libuv's thread pool.
const { once } = require("node:events");
const { promisify } = require("node:util");
const { Worker, isMainThread, parentPort, workerData } = require("node:worker_threads");
const pbkdf2 = promisify(require("node:crypto").pbkdf2);

async function main() {
  const counter = new Int32Array(new SharedArrayBuffer(4));
  const indices = [0, 1, 2];
  const sums = indices.map((index) =>
    once(new Worker(__filename, { workerData: { index, counter } }), "message"),
  );
  const keys = indices.map((index) => pbkdf2("polly", `${index}`, 2000, 8, "sha256"));
  await new Promise((resolve) => setTimeout(resolve, 10));
  console.log((await Promise.all(sums)).join(), counter[0]);
  console.log((await Promise.all(keys)).map((key) => key.toString("hex")).join());
}

function work({ index, counter }) {
  let sum = 0;
  for (let step = 0; step < 100000; step++) {
    sum = (sum * 31 + step + index) % 1000003;
    Atomics.add(counter, 0, 1);
  }
  parentPort.postMessage(sum);
}

if (isMainThread) main();
else work(workerData);
