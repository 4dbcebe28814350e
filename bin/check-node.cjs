// Plain CommonJS, so that a Node too old for the rest can still say so.
module.exports = function checkNode(command) {
  if (Number.parseInt(process.versions.node, 10) >= 20) return;
  console.error(`${command} needs Node 20 or later, and this is ${process.version}. Install a newer Node.`);
  process.exit(1);
};
