package broker

import (
	"context"
	"fmt"
	"net"
	"net/url"
	"path/filepath"
	"slices"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/cellpost/cellpost/internal/sim/mqttpeer"
	"github.com/cellpost/cellpost/internal/wake"
)

const (
	clusterSize = 3
	// The server tells no one when a cluster has formed, so it is asked.
	formingPause = 100 * time.Millisecond
)

// Cluster is three brokers that each hold every session and message, and go on
// while any two run.
type Cluster struct {
	// URLs has each node's address.
	URLs  []string
	nodes []*server.Server
}

// StartCluster returns once every node takes MQTT connections.
func StartCluster(ctx context.Context, dir string) (*Cluster, error) {
	c := &Cluster{}
	err := c.launch(ctx, dir)
	if err == nil {
		err = c.form(ctx)
	}
	if err != nil {
		c.Stop()
		return nil, err
	}
	return c, nil
}

func (c *Cluster) launch(ctx context.Context, dir string) error {
	// A node needs all the routes at its start, so each port is held until its turn.
	var held []net.Listener
	var routes []*url.URL
	for range clusterSize {
		l, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(host, "0"))
		if err != nil {
			return fmt.Errorf("broker: %w", err)
		}
		defer l.Close()
		held, routes = append(held, l), append(routes, &url.URL{Scheme: "nats", Host: l.Addr().String()})
	}
	for i, l := range held {
		name := fmt.Sprint("node-", i)
		options := newOptions(filepath.Join(dir, name), server.RANDOM_PORT)
		options.ServerName, options.Routes = name, routes
		options.Cluster = server.ClusterOpts{Name: "cellpost-sim", Host: host, Port: l.Addr().(*net.TCPAddr).Port}
		options.MQTT.StreamReplicas = clusterSize
		l.Close()
		node, err := serve(options)
		if err != nil {
			return err
		}
		c.nodes, c.URLs = append(c.nodes, node), append(c.URLs, mqttURL(options.MQTT.Port))
	}
	return nil
}

// form waits for a leader, and then for the streams, which a first connection creates.
func (c *Cluster) form(ctx context.Context) error {
	leads := func(s *server.Server) bool { return len(s.JetStreamClusterPeers()) == clusterSize }
	for waiting := c.URLs; len(waiting) > 0; {
		if err := wake.After(ctx, formingPause); err != nil {
			return fmt.Errorf("broker: the cluster has not formed: %w", err)
		}
		if !slices.ContainsFunc(c.nodes, leads) {
			continue
		}
		if peer, err := mqttpeer.Dial(ctx, mqttpeer.Options{URL: waiting[0]}); err == nil {
			peer.Close()
			waiting = waiting[1:]
		}
	}
	return nil
}

// NodeOf returns the node that a client is connected to, or -1.
func (c *Cluster) NodeOf(clientID string) int {
	return slices.IndexFunc(c.nodes, func(s *server.Server) bool {
		found, err := s.Connz(&server.ConnzOptions{MQTTClient: clientID})
		return err == nil && len(found.Conns) > 0
	})
}

// StopNode shuts a node down for good.
func (c *Cluster) StopNode(node int) {
	c.nodes[node].Shutdown()
	c.nodes[node].WaitForShutdown()
}

// Stop shuts down the nodes that still run.
func (c *Cluster) Stop() {
	for node := range c.nodes {
		c.StopNode(node)
	}
}
