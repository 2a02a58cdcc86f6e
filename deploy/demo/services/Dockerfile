ARG NODE_IMAGE=docker.io/library/node:22-slim

FROM ${NODE_IMAGE}
WORKDIR /srv
COPY package.json package-lock.json ./
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund
COPY src src
USER 65532:65532
ENTRYPOINT ["node", "src/main.js"]
