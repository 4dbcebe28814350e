#!/usr/bin/env node
require('./check-node.cjs')('xs');
require('../dist/xs.cjs');
